"""A Network View with no truth, whose window gets no time until the flowgraph has ended."""

import numpy as np
from gnuradio import gr, jad
from PyQt5 import Qt, QtTest

application = Qt.QApplication([])
fmt = jad.FrameFormat(32, 4, 4, 16, 48)
scenario = jad.Scenario(fmt, 0.15, area_m=60)
graph, detector, view = (
    gr.top_block(),
    jad.turbo_detector(fmt),
    jad.network_view(fmt, "<b>site</b>", truth=False, history=50),
)
graph.connect(jad.cell_free_source(scenario, 80), detector, view)
graph.connect((detector, 1), (view, 1))
graph.msg_connect(detector, "equalised", view, "equalised")
widget = view.qwidget()
widget.show()
graph.run()
for _ in range(600):
    if "frame 79" in widget.headline.text():
        break
    QtTest.QTest.qWait(50)

assert "frame 79" in widget.headline.text()
assert view.frames() == 80
assert widget.headline.text().startswith("<b>site</b>")
assert widget._raster.isVisible()
assert np.array_equal(widget._image.image[..., 0] < 255, [scenario.frame(0, index).active for index in range(30, 80)])
