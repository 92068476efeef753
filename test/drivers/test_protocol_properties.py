"""Any split of a stream gives the same samples, and corrupt input neither crashes nor hangs."""

import json
from contextlib import suppress

import device_encoders as devices
import numpy as np
import pytest
from fake_phones import PhyphoxApp
from hypothesis import given
from hypothesis import strategies as st

from pdr_nav.drivers.clock import Arrival
from pdr_nav.drivers.protocols.mip import MipDecoder
from pdr_nav.drivers.protocols.phyphox import Pager
from pdr_nav.drivers.protocols.sensor_logger import Recording, Sequencer, parse_push
from pdr_nav.drivers.protocols.sensor_server import decode_event
from pdr_nav.drivers.protocols.text import LineFormat, TextDecoder
from pdr_nav.drivers.protocols.witmotion import WitMotionDecoder
from pdr_nav.drivers.protocols.xbus import XbusDecoder
from pdr_nav.drivers.protocols.ximu3 import Ximu3Decoder
from pdr_nav.drivers.stamping import Stamper

DECODERS = {
    devices.witmotion: WitMotionDecoder,
    devices.witmotion_timed: WitMotionDecoder,
    devices.witmotion_record: WitMotionDecoder,
    devices.witmotion_timed_record: WitMotionDecoder,
    devices.xsens: XbusDecoder,
    devices.mip: MipDecoder,
    devices.ximu3_binary: Ximu3Decoder,
    devices.ximu3_ascii: Ximu3Decoder,
    devices.text: lambda: TextDecoder(LineFormat()),
}
SAMPLES = devices.wobble(60)
every_protocol = pytest.mark.parametrize("encoder", DECODERS)
seeds = st.integers(0, 2**32 - 1)


def decode(encoder, pieces):
    decoder = DECODERS[encoder]()
    return [reading for piece in pieces for reading in decoder.feed(piece)] + decoder.flush()


def damage(stream, rng):
    """Overwrite, delete, insert and repeat at random places."""
    damaged = bytearray(stream)
    for _ in range(rng.integers(1, 12)):
        start, source = rng.integers(len(damaged) + 1, size=2)
        filler = [rng.bytes(rng.integers(40)), stream[source : source + 40], b"9", b""]
        damaged[start : start + rng.choice([0, 1, 7])] = filler[rng.integers(4)]
    return bytes(damaged)


def assert_stamps_are_sound(readings):
    stamper = Stamper()
    blocks = stamper.add(readings, Arrival(0, 10**18)) + stamper.add([], Arrival(10**10, 10**18))
    stamps = [stamp for block in blocks for stamp in block.stamp_ns.tolist()]
    assert stamps == sorted(set(stamps))
    assert all(np.isfinite([block.acc_m_s2, block.gyro_rad_s]).all() for block in blocks)


@every_protocol
def test_samples_survive_the_round_trip(encoder):
    readings = decode(encoder, devices.encode(encoder, SAMPLES))
    np.testing.assert_allclose([r.acc_m_s2 for r in readings], SAMPLES.acc_m_s2, atol=3e-3)
    np.testing.assert_allclose([r.gyro_rad_s for r in readings], SAMPLES.gyro_rad_s, atol=1e-3)
    if readings[0].time_ns is not None:
        assert set(np.diff([reading.time_ns for reading in readings])) == {10**7}


@every_protocol
@given(seed=seeds, largest=st.sampled_from([2, 30, 500]))
def test_any_split_of_a_damaged_stream_gives_the_same_readings(encoder, seed, largest):
    rng = np.random.default_rng(seed)
    stream = damage(b"".join(devices.encode(encoder, SAMPLES)), rng)
    cuts = [0, *np.cumsum(rng.integers(1, largest, len(stream)))]
    pieces = [stream[a:b] for a, b in zip(cuts, cuts[1:], strict=False) if a < len(stream)]
    readings = decode(encoder, [stream])
    assert decode(encoder, pieces) == readings
    assert_stamps_are_sound(readings)


@every_protocol
@given(noise=st.binary(max_size=300), cut=st.integers(0, 19))
def test_the_stream_is_found_again_after_a_cut_frame_and_noise(encoder, noise, cut):
    frames = devices.encode(encoder, SAMPLES)
    readings = decode(encoder, [*frames[:20], frames[20][:cut], noise, *frames[21:]])
    assert readings[-37:] == decode(encoder, frames)[-37:]


@pytest.mark.parametrize("encoder", [devices.witmotion, devices.xsens, devices.mip, devices.text])
@pytest.mark.parametrize("unit", [b"\x55", b"\xfa\xff\x36\xff\x07", b"\x75\x65", b"a", b"1 "])
def test_endless_nonsense_is_skipped_and_not_stored(encoder, unit):
    decoder = DECODERS[encoder]()
    assert decoder.feed(unit * (20_000 // len(unit))) == []
    assert decoder.skipped_bytes > 15_000


@given(
    st.dictionaries(st.sampled_from([4, 5, 6, 10, 14, 18, 23, 0xD3, 0xD5]), st.integers(0, 16)),
    seeds,
)
def test_any_fields_inside_a_valid_mip_packet(sizes, seed):
    rng, decoder = np.random.default_rng(seed), MipDecoder()
    packet = devices.mip_packet({kind: rng.bytes(size // 4 * 4) for kind, size in sizes.items()})
    assert_stamps_are_sound(decoder.feed(packet))
    assert decoder.frames == 1


@given(st.lists(st.sampled_from([0x1060, 0x2010, 0x3010, 0x4020, 0x8020, 0xC020])), seeds)
def test_any_items_inside_a_valid_xbus_frame(kinds, seed):
    rng, decoder = np.random.default_rng(seed), XbusDecoder()
    items = {kind + rng.integers(16): rng.bytes(rng.choice([4, 12, 16, 18, 24])) for kind in kinds}
    assert_stamps_are_sound(decoder.feed(devices.xbus_frame(items)))
    assert decoder.frames == 1


ODD_VALUES = [None, True, "x", "", [], {}, [[]], {"x": 1}, -1, 1e308, 10**400, float("nan")]


def mangle(value, rng, chance):
    """The same JSON with some parts replaced by values of any other kind."""
    if rng.random() < chance:
        return ODD_VALUES[rng.integers(len(ODD_VALUES))]
    if isinstance(value, dict):
        return {key: mangle(item, rng, chance) for key, item in value.items()}
    return [mangle(item, rng, chance) for item in value] if isinstance(value, list) else value


def corruptions(message, seed):
    rng = np.random.default_rng(seed)
    mangled = [json.dumps(mangle(message, rng, chance)).encode() for chance in (0.02, 0.1, 0.3)]
    return [*mangled, damage(json.dumps(message).encode(), rng), b"[" * 100_000]


def phone_parsers():
    app = PhyphoxApp(SAMPLES[:8])
    config, page = app.config(), app.get(Pager(json.dumps(app.config()).encode()).query())

    def read_page(config, page):
        pager = Pager(config)
        readings = pager.read(page).readings
        pager.query()
        return readings + pager.read(page).readings

    return [
        (devices.sensor_server_events(SAMPLES)[0], lambda body: [decode_event(body)]),
        (devices.sensor_logger_push(SAMPLES[:8], 0), lambda b: Recording().readings(parse_push(b))),
        (config, lambda body: read_page(body, json.dumps(page).encode())),
        (page, lambda body: read_page(json.dumps(config).encode(), body)),
    ]


@pytest.mark.parametrize(
    ("message", "parse"), phone_parsers(), ids=["sensor_server", "sensor_logger", "config", "page"]
)
@given(seed=seeds)
def test_corrupt_json_gives_sound_readings_or_a_value_error(message, parse, seed):
    assert parse(json.dumps(message).encode())
    for body in corruptions(message, seed):
        readings = []
        with suppress(ValueError):
            readings = parse(body)
        assert_stamps_are_sound(readings)


@given(st.lists(st.integers(1, 59), unique=True, max_size=8), st.randoms())
def test_any_batching_and_order_of_pushes_gives_the_same_accelerations(cuts, random):
    edges = [0, *sorted(cuts), 60]
    pushes = [
        devices.sensor_logger_push(SAMPLES[edges[n] : edges[n + 1]], n)
        for n in range(len(cuts) + 1)
    ]
    sequencer, recording, readings = Sequencer(), Recording(), []
    for push in random.sample(pushes * 2, 2 * len(pushes)):
        sequencer.add(parse_push(json.dumps(push).encode()), 0)
        readings += [reading for due, _ in sequencer.due(0) for reading in recording.readings(due)]
    np.testing.assert_allclose([r.acc_m_s2 for r in readings if r.acc_m_s2], SAMPLES.acc_m_s2)


@given(st.lists(st.integers(0, 60), max_size=8), st.sampled_from([-0.3, 0.0, 5000.0]))
def test_any_paging_of_phyphox_gives_each_row_once(counts, start_s):
    samples = devices.wobble(60, start_s=start_s)
    app = PhyphoxApp(samples)
    pager, readings = Pager(json.dumps(app.config()).encode()), []
    for count in [*sorted(counts), 60]:
        app.hold(samples[:count])
        readings += pager.read(json.dumps(app.get(pager.query())).encode()).readings
    accelerations = [reading.acc_m_s2 for reading in readings if reading.acc_m_s2]
    np.testing.assert_allclose(accelerations, samples.acc_m_s2, atol=1e-6)
