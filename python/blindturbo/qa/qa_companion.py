# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' definitions for Companion: what they build, and what they refuse."""

from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio import blindturbo, gr
from gnuradio.grc.core.platform import Platform

CODED = ["frame_buffer", "interleaver_recovery", "turbo_decoder", "turbo_encoder",
         "blind_turbo_receiver"]


@pytest.fixture(scope="module")
def platform(build, tmp_path_factory):
    stock = Path(gr.prefix()) / "share/gnuradio/grc/blocks"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gnuradio.grc.core.Constants.CACHE_FILE",
                      str(tmp_path_factory.mktemp("grc") / "cache.json"))
        loaded = Platform(version=gr.version(), prefs=gr.prefs())
        paths = [*stock.glob("*.domain.yml"), stock / "options.block.yml", build / "grc"]
        loaded.build_library([str(path) for path in paths])
    return loaded


def place(platform, name, **parameters):
    flowgraph = platform.make_flow_graph()
    block = flowgraph.new_block(f"blindturbo_{name}")
    for key, value in {"id": "block", **parameters}.items():
        block.params[key].set_value(value)
    flowgraph.rewrite()
    block.validate()
    return block, [message for element, message in block.iter_error_messages()
                   if not element.is_port]


@pytest.mark.parametrize("name", CODED)
def test_every_preset_is_offered(platform: Platform, name: str) -> None:
    labels = place(platform, name)[0].params["code"].options
    assert [code for code in labels if code not in ("file", "auto")] \
        == blindturbo.turbo_code.preset_names()
    assert labels["ccsds-1/2"] == "CCSDS 1/2"


@pytest.mark.parametrize("name", [*CODED, "blind_demodulator"])
def test_every_choice_builds_a_block(platform, name, tmp_path):
    path = str(tmp_path / "link.json")
    blindturbo.save_code_file(path, blindturbo.code_file(
        blindturbo.turbo_code.preset("ccsds-1/6", 1784), blindturbo.random_interleaver(1784, 1),
        framing=blindturbo.framing(offset=3)))
    known = place(platform, name)[0].params
    for key, parameter in known.items():
        for option in parameter.options:
            chosen = {"code_file": path, "interleaver_path": path, key: option}
            if (key, option) == ("interleaver", "lte"):
                chosen["k"] = "1024"
            if (key, option) == ("sync", "file"):
                chosen["code"] = "file"
            block, errors = place(platform, name, **{k: v for k, v in chosen.items() if k in known})
            assert not errors, (key, option)
            made = eval(block.templates.render("make"),
                        {"blindturbo": blindturbo, "self": SimpleNamespace()})
            assert made.name() == name


def test_the_crc_is_typed_or_taken_from_the_code_file(platform, tmp_path):
    path = str(tmp_path / "link.json")
    blindturbo.save_code_file(path, blindturbo.code_file(
        blindturbo.turbo_code.preset("lte", 40), crc="0x8005"))
    for typed, meant in ("auto", "0x8005"), ("0x1021", "0x1021"), ("0x1021,init=0xffff", "ccsds"):
        block, errors = place(platform, "turbo_decoder", code="file", code_file=path, crc=typed)
        assert not errors
        assert str(eval(block.templates.render("make"), {"blindturbo": blindturbo}).crc()) == meant
    assert "crc=crc" in str(place(platform, "turbo_decoder", crc="crc16")[1])


@pytest.mark.parametrize("code", ["ccsds-1/6", "auto"])
@pytest.mark.parametrize("stream, dtype, demodulates", [
    ("symbols", "float", False), ("complex_symbols", "complex", False),
    ("iq", "complex", True), ("audio", "float", True)])
def test_the_receivers_ports_follow_its_stream(platform, code, stream, dtype, demodulates):
    block, errors = place(platform, "blind_turbo_receiver", code=code, stream=stream,
                          sample_rate="48e3", modulation="pm-biphase", carrier_offset="0")
    made = eval(block.templates.render("make"), {"blindturbo": blindturbo})
    assert not errors and block.sinks[0].dtype == dtype
    assert made.input_signature().sizeof_stream_item(0) == block.sinks[0].item_size
    assert ("status" in [port.key for port in block.active_sources]) == demodulates
    assert (made.demodulator() is not None) == demodulates


@pytest.mark.parametrize("parameters, aligned", [
    ({}, True), ({"sync": "search"}, False),
    ({"code": "auto"}, True), ({"code": "auto", "slips": "True"}, False)])
def test_the_receiver_can_be_told_of_an_unaligned_stream(platform, parameters, aligned):
    block, errors = place(platform, "blind_turbo_receiver", **parameters)
    assert not errors and f"aligned={aligned}" in block.templates.render("make")


@pytest.mark.parametrize("name, parameters", [
    *((name, {"k": "39"}) for name in CODED),
    *((name, {"polynomials": "15/x"}) for name in CODED),
    *((name, {"code": "file", "code_file": "/no/such/file"}) for name in CODED),
    ("frame_buffer", {"batch_frames": "0"}),
    ("frame_buffer", {"sync": "marker", "marker": "XYZ"}),
    ("turbo_decoder", {"interleaver": "lte"}),
    ("turbo_encoder", {"interleaver": "list", "permutation": "[0] * 1784"}),
    ("blind_turbo_receiver", {"sync": "file"}),
    ("blind_turbo_receiver", {"stream": "iq", "sync": "tag"}),
    ("blind_demodulator", {"sample_rate": "-1"}),
    ("blind_demodulator", {"sample_rate": "48e3", "symbol_rate": "25e3"}),
    ("blind_demodulator", {"sample_rate": "48e3", "carrier_offset": "-30e3"}),
    ("frame_sink", {}),
    ("capture_source", {}),
])
def test_bad_parameters_are_marked(platform, name, parameters):
    assert place(platform, name, **parameters)[1]
