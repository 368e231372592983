"""Building the stand-ins, and putting them in the place of every radio that this process opens.

Each radio is opened by the name of the stand-ins' driver. So neither UHD nor Soapy searches the network or finds real
hardware, and nothing is transmitted.
"""

import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._support.checks import real, whole

KEYS = (
    "serial",
    "rate",
    "offset_hz",
    "loss_db",
    "channels",
    "pps",
    "filter_len",
    "overflow_every_s",
    "underflow_every_s",
)
_SOURCES = Path(__file__).parent
_NEEDED = (
    "A rehearsal needs a C++ compiler, SoapySDR's headers, and a SoapyUHD that was built for GNU Radio's own UHD."
    " With Debian's GNU Radio, run: sudo apt-get install g++ libsoapysdr-dev uhd-soapysdr soapysdr0.8-module-rtlsdr"
)
_LIBRARIES = {
    "radio.cpp": ("modules/libstandin.so", "-lSoapySDR"),
    "dongle.cpp": ("librtlsdr.so.0", "-Wl,-soname,librtlsdr.so.0"),
}


def use_stand_ins(slow: int) -> None:
    """Call it before a flowgraph is built. All processes with the same file $JAD_AIR share one air."""
    os.environ["JAD_SLOW"] = str(whole("--slow", slow, 1, 100))
    folder = _built()
    os.environ.setdefault("JAD_AIR", str(Path(os.environ.get("XDG_RUNTIME_DIR") or folder, f"jad-air-{slow}")))
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(folder / "modules")
    ctypes.CDLL(str(folder / "librtlsdr.so.0"))  # SoapyRTLSDR then finds that name already loaded.

    from gnuradio import soapy, uhd

    for name in ("usrp_source", "usrp_sink"):
        setattr(uhd, name, _uhd_stand_in(getattr(uhd, name)))
    for name in ("source", "sink"):
        setattr(soapy, name, _soapy_stand_in(getattr(soapy, name)))
    print("jad: this is a rehearsal on stand-in radios, and nothing is transmitted", file=sys.stderr)


def _uhd_stand_in(make: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(device_addr: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            return make(f"type=soapy,driver=standin,{_own_keys(str(device_addr))}", *arguments, **keywords)
        except RuntimeError as error:
            raise RuntimeError(f"{error}. {_NEEDED}" if "No devices found" in str(error) else error) from None

    return stand_in


def _soapy_stand_in(make: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(device: str, kind: str, channels: int, keys: str = "", stream: str = "", *arguments: Any) -> Any:
        if device != "driver=rtlsdr":
            device, stream = "driver=standin", ""
        return make(device, kind, channels, _own_keys(keys), stream, *arguments)

    return stand_in


def _own_keys(arguments: str) -> str:
    """Those of a radio's `arguments` that the stand-ins know. A real radio's address or serial number is left out."""
    pairs = dict(each.replace(" ", "").partition("=")[::2] for each in arguments.split(","))
    if not pairs.get("serial", "").isdecimal():
        pairs.pop("serial", None)
    for name in pairs.keys() & KEYS:
        try:
            real(name, float(pairs[name]), -1e6 if name == "offset_hz" else 1e5 if name == "rate" else 0, 1e9)
        except ValueError as error:
            raise ValueError(f"a stand-in's {name} cannot be {pairs[name]!r}") from error
    return ",".join(f"{name}={pairs[name]}" for name in KEYS if name in pairs)


def _built() -> Path:
    """The folder of the compiled stand-ins, in the user's cache."""
    sources = [path.read_bytes() for path in sorted(_SOURCES.iterdir()) if path.suffix in (".h", ".cpp")]
    digest = hashlib.sha256(b"".join([*sources, os.fsencode(sys.base_prefix)])).hexdigest()[:16]
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gr-jad", f"standins-{digest}")
    if folder.is_dir():
        return folder
    if not (compiler := shutil.which(os.environ.get("CXX", "c++"))):
        raise RuntimeError(f"no C++ compiler was found. {_NEEDED}")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as work:
        (built := Path(work, "built")).joinpath("modules").mkdir(parents=True)
        for source, (library, flag) in _LIBRARIES.items():
            command = [compiler, "-std=c++17", "-O2", "-fcx-limited-range", "-shared", "-fPIC", _SOURCES / source, flag]
            done = subprocess.run([*map(str, command), "-o", built / library], capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"the stand-ins do not compile ({done.stderr.strip()[:300]}). {_NEEDED}")
        try:
            built.rename(folder)
        except OSError:
            if not folder.is_dir():  # Otherwise another node was quicker.
                raise
    return folder
