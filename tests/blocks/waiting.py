from PyQt5 import QtTest


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        QtTest.QTest.qWait(50)
    raise TimeoutError
