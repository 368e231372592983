"""Types into the compiled link example, which is in the current folder. test_link_examples.py runs it under Xvfb."""

import sys

from PyQt5 import Qt, QtTest
from waiting import wait_for

sys.path.insert(0, ".")
import link


class driven(link.link):
    def show(self):
        super().show()
        Qt.QTimer.singleShot(0, self.drive)

    def line(self, name):
        return getattr(self, f"_{name}_win").findChild(Qt.QLineEdit)

    def drive(self):
        texts = {
            5: "Hello",
            23: "21.5 °C in the lab",
            42: "This text is far longer than the twenty bytes that one packet holds.",
        }
        for user, text in texts.items():
            self.line(f"text_{user}").setText(text)
            QtTest.QTest.keyClick(self.line(f"text_{user}"), Qt.Qt.Key_Return)
        wait_for(lambda: {user: self.line(f"shown_{user}").text() for user in texts} == texts)
        fate = self._text_42_win.findChildren(Qt.QLabel)[-1]
        wait_for(
            lambda: fate.text().startswith("1 delivered, 0 failed, 0 waiting\nTiming advance 2")
        )  # It is 25 µs late.
        if sys.argv[1:]:
            self.grab().save(sys.argv[1])
        self.line("text_5").setText("x" * 4097)
        QtTest.QTest.keyClick(self.line("text_5"), Qt.Qt.Key_Return)
        wait_for(lambda: "refused" in self.findChild(Qt.QStatusBar).currentMessage())
        bars = self.top_scroll.verticalScrollBar(), self.top_scroll.horizontalScrollBar()
        assert not any(bar.maximum() for bar in bars), "the window cuts off its plots"
        self.close()
        print("closed")


link.main(driven)
