"""jad run"""

import os

import click

from ..standins.rehearsal import use_stand_ins
from ._flowgraph import find_flowgraph, run_flowgraph
from ._options import refuse_if_given


@click.command(context_settings={"allow_interspersed_args": False})
@click.option(
    "--rehearse", is_flag=True, help="Replace every USRP and Soapy radio by a stand-in, which needs no hardware."
)
@click.option("--slow", default=1, help="With --rehearse: the stand-ins' clock runs this many times slower.")
@click.argument("file")
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def command(rehearse: bool, slow: int, file: str, options: tuple[str, ...]) -> None:
    """Compile a flowgraph and run it, without GNU Radio Companion.

    FILE is a flowgraph, or the name of an example, such as central.grc. The OPTIONS after it are the flowgraph's own
    parameters. `jad run FILE --help` lists them.
    """
    refuse_if_given(() if rehearse else ["slow"], "is for --rehearse")
    # GNU Radio reads this when it is imported. Its log would otherwise be mixed with the flowgraph's JSON lines.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    flowgraph = find_flowgraph(file)
    if rehearse:
        use_stand_ins(slow)
    run_flowgraph(flowgraph, options)
