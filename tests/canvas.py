"""Our blocks on a canvas of GRC's, in this process."""

import inspect
from functools import cache

import yaml
from gnuradio import gr
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform
from support import TOP

DEFINITIONS = {path.name[4:-10]: yaml.safe_load(path.read_text()) for path in (TOP / "grc").glob("*.yml")}
ON_THE_AIR = {"beacon_source", "user_transmitter", "access_point", "frame_joiner"}
ON_THE_AIR |= {"fronthaul_sink", "fronthaul_source", "network_monitor"}


@cache
def platform():
    prefix = {"install_prefix": gr.prefix()} if "install_prefix" in inspect.signature(Config).parameters else {}
    made = Platform(name="test", prefs=gr.prefs(), version=gr.version(), **prefix)
    made.build_library([str(TOP / "grc"), *made.config.block_paths[-2:]])
    return made


def placed(name, format_fields=(), **values):
    """The block on a canvas with a frame format, after GRC's own evaluation."""
    graph = platform().make_flow_graph()
    graph.options_block.params["generate_options"].set_value("qt_gui")
    block = fmt = graph.new_block("jad_frame_format")
    fmt.params["id"].set_value("fmt")
    for key, value in dict(format_fields or {"waveform": str(name in ON_THE_AIR)}).items():
        fmt.params[key].set_value(value)
    if name != "frame_format":
        block = graph.new_block(f"jad_{name}")
        block.params["id"].set_value("block")
    if name == "recording_source":
        values = {"path": "capture.sigmf", **values}
        for key, value in {"users": 32, "aps": 4, "pilot_len": 16, "data_len": 48}.items():
            fmt.params[key].set_value(str(value))
    if name == "message_assembler":
        fmt.params["code"].set_value("1/2")
    for key, value in values.items():
        block.params[key].set_value(value)
    graph.rewrite()
    graph.validate()
    return block


def complaints(block):
    return [message for message in block.get_error_messages() if "not connected" not in message]
