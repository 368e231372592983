import gzip
import struct
import zlib

import h5py
import numpy as np
import pytest
from captures import SAMPLES, STACK, read
from gnuradio import jad
from scipy.io import savemat
from support import SMALL

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
OTHER = SAMPLES[::-1].copy()
NESTED = {
    "rx": {"iq": SAMPLES, "fs": 15e3, "note": "text"},
    "runs": [{"iq": OTHER}, {"iq": SAMPLES}],
    "cells": (OTHER, {"iq": SAMPLES}),
}


def save_v7(path, variables):
    def converted(value):
        if isinstance(value, list):
            return np.array([(each["iq"],) for each in value], [("iq", object)])
        if isinstance(value, tuple):
            cell = np.empty(len(value), object)
            for at, each in enumerate(value):
                cell[at] = each
            return cell
        return value

    savemat(path, {name: converted(value) for name, value in variables.items()})


def save_v73(path, variables):
    """Dictionaries are structs, lists arrays of structs, and tuples cells, laid out as MATLAB does."""

    def references(values):
        return np.array([[put(heap, f"r{len(heap)}", each).ref] for each in values], h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict | list):
            node = group.create_group(name)
            for field, each in value.items() if isinstance(value, dict) else ():
                put(node, field, each)
            if isinstance(value, list):
                node["iq"] = references(each["iq"] for each in value)
        elif isinstance(value, np.ndarray):
            node = group.create_dataset(name, data=np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag"))
        else:
            node = group.create_dataset(
                name,
                data=references(value)
                if isinstance(value, tuple)
                else np.ones((len(value) if isinstance(value, str) else 1, 1)),
            )
        node.attrs["MATLAB_class"] = np.bytes_(
            {dict: "struct", list: "struct", tuple: "cell", str: "char"}.get(type(value), "double")
        )
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        heap = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)


@pytest.fixture(params=[save_v7, save_v73])
def saved(request, tmp_path):
    def save(variables):
        request.param(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return save


@pytest.mark.parametrize("variable", ["rx.iq", "runs(2).iq", "cells{2}.iq"])
def test_a_variable_names_a_field_as_matlab_does(saved, variable):
    assert np.array_equal(read(saved(NESTED), variable=variable), STACK)


@pytest.mark.parametrize("variable", [None, "runs", "rx.typo"])
def test_a_choice_is_never_guessed(saved, variable):
    with pytest.raises(ValueError, match=r"runs\(1\)\.iq, runs\(2\)\.iq"):
        read(saved(NESTED), variable=variable)


@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"rx": NESTED["rx"]}, r"reading rx\.iq"),
        ({"received": {"iq": SAMPLES}, "noise": OTHER}, r"reading received\.iq"),
        ({"y": SAMPLES, "calibration": {"iq": OTHER}}, r"reading the array y; .* calibration\.iq"),
    ],
)
def test_what_is_read_without_being_named_is_said(saved, variables, said):
    with pytest.warns(UserWarning, match=said):
        assert np.array_equal(read(saved(variables)), STACK)


def test_a_received_that_is_no_array_does_not_let_another_be_read(saved):
    with pytest.raises(ValueError, match="no array called received"):
        read(saved({"received": "see the other file", "noise": OTHER}))


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.mat", b"# Created by Octave 9"),
        ("a.dat", b"# Created by Octave 9"),
        ("a.mat", b"Octave-1-L\0"),
        ("a.mat", b"\x89HDF\r\n\x1a\n"),
        ("a.mat", gzip.compress(b"# name: y", mtime=0)),
    ],
)
def test_octaves_own_formats_get_the_cure(tmp_path, name, start):
    (tmp_path / name).write_bytes(start + bytes(9000))
    with pytest.raises(ValueError, match="-v7"):
        read(tmp_path / name)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, shape, name, *content):
    flags = element(6, struct.pack("<II", kind, 0))
    sizes = element(5, struct.pack("<ii", *shape)) if shape else b""
    return element(14, flags + sizes + element(1, name) + b"".join(content))


def opaque(name, kind):
    """An object of version 7: it has no shape, and refers to its content by six numbers."""
    reference = matrix(13, (6, 1), b"", element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)))
    return matrix(17, None, name, element(1, b"MCOS"), element(1, kind), reference)


def with_objects_v7(path, variables, names):
    savemat(path, variables)
    saved = path.read_bytes()
    packed = zlib.compress(opaque(names[0].encode(), b"string"))
    before = struct.pack("<II", 15, len(packed)) + packed
    cell = matrix(1, (1, 1), b"log", opaque(b"", b"datetime"))
    contents = matrix(9, (1, 64), b"", element(2, bytes(64)))
    path.write_bytes(saved[:128] + before + saved[128:] + cell + opaque(names[1].encode(), b"table") + contents)


def with_objects_v73(path, variables, names):
    save_v73(path, variables)
    with h5py.File(path, "a") as file:
        file["#subsystem#/MCOS"] = np.ones((1, 9))
        for name, kind in zip(names, ("string", "table"), strict=True):
            file[name] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], np.uint32)
            file[name].attrs.update(MATLAB_class=np.bytes_(kind), MATLAB_object_decode=3)


@pytest.mark.parametrize("save", [with_objects_v7, with_objects_v73])
def test_objects_before_and_after_the_array_are_passed_over(tmp_path, save):
    for name, variable in (("received", None), ("Y", None), ("Y", "Y")):
        save(tmp_path / "a.mat", {name: SAMPLES}, ("A", "site"))
        assert np.array_equal(read(tmp_path / "a.mat", variable=variable), STACK)
    save(tmp_path / "p.mat", {"P": SMALL.pilots[::-1]}, ("A", "site"))
    assert np.allclose(jad.FrameFormat(32, 4, 4, 16, 48, tmp_path / "p.mat").pilots, SMALL.pilots[::-1])


@pytest.mark.parametrize("save", [with_objects_v7, with_objects_v73])
def test_samples_in_a_table_are_named_as_the_cause(tmp_path, save):
    save(tmp_path / "a.mat", {"noise": OTHER}, ("A", "received"))
    with pytest.raises(ValueError, match=r"no array called received.* tables"):
        read(tmp_path / "a.mat")
