"""Every workaround for GNU Radio 3.10. When a defect is mended there, its workaround can go.

| defect | workaround |
|---|---|
| A Python block that is garbage-collected while it runs crashes the process. | `lifetime.adopt`, `wiring.Wiring` |
| An exception in `work` ends only that block's thread, and `run` then never returns. | `lifetime.fail` |
| A running top block's destructor waits for its blocks while it holds the interpreter lock. | `lifetime._halt` |
| A block cannot tell its last `stop` from a pause, and what it publishes there is lost. | `lifetime._halt` |
| A block's outputs must be connected without a gap, even if they are optional. | `wiring.Wiring` |
| GRC numbers a block's hidden input ports too. | `wiring.Wiring` |
| `gr.WORK_DONE` cannot be returned from Python. | `python_block.DONE` |
| `__getattr__` recurses without end on a block whose constructor has raised. | `python_block.PythonBlock` |
| After a run, a buffer's length becomes its maximum, and overrides our minimum. | `python_block.PythonBlock` |
| A sync block cannot take input while it has nothing to output. | `python_block.PythonBlock` |
| A buffer that is rounded up to whole pages causes a warning on stdout. | `python_block.page_multiple` |
| The stock network blocks take a port number modulo 65536. | `cli._flowgraph` |
| The log goes to stdout. | `cli.run` |
| GRC does not look in a virtual environment, and its private interface differs between releases. | `companion` |
"""
