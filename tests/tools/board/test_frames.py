"""Both ends' framing: the documented vectors, and fuzzing."""

import random
from pathlib import Path

from boards import VECTORS, WARNINGS, Air, Firmware, Seen, run
from pmd_tools.board.frames import END, MOST_LINE_BYTES, Kind, Reader, encode

ROWS = [line.split("\t") for line in VECTORS.read_text().splitlines() if line[0] != "#"]


def random_frame(draw):
    numbers = tuple(draw.getrandbits(draw.randint(1, 32)) for _ in range(draw.randrange(12)))
    return draw.choice(list(Kind)), numbers


def spoiled(draw, data):
    data, at = bytearray(data), draw.randrange(len(data))
    match draw.randrange(4):
        case 0:
            data[at] ^= 1 << draw.randrange(8)
        case 1:
            del data[at]
        case 2:
            del data[at:]
        case _:
            data[at:at] = draw.randbytes(draw.choice([1, 9, 300]))
    return bytes(data)


def test_python_reads_and_writes_the_vectors():
    assert {bytes.fromhex(row[2])[0] for row in ROWS} == set(Kind)
    for what, _, text, numbers in ROWS:
        data, reader = bytes.fromhex(text), Reader()
        frames, _ = reader.feed(data)
        if numbers == "damaged":
            assert (frames, reader.damaged_frames) == ([], 1), what
            continue
        (frame,) = frames
        assert frame.numbers == tuple(map(int, numbers.split())), what
        assert encode(frame.kind, frame.numbers) == bytes(b for b in data if b >= 0x80), what


def test_c_holds_the_vectors_conversation(code):
    board, rows = Firmware(code), iter(ROWS)

    def says():
        what, sender, text, _ = next(rows)
        assert (sender, board.take().hex(" ")) == ("board", text), what

    def hears():
        _, sender, text, _ = next(rows)
        assert sender == "host"
        return board.receive(bytes.fromhex(text))

    assert not board.observe(Seen(-3, 2, -82, 1_000_000, 0, 2))
    says()
    assert [hears() for _ in range(5)] == [False] * 4 + [True]
    assert [getattr(board.told, name) for name, _ in board.told._fields_] == [2, 1, 0, -7, 20, 1]
    assert board.observe(Seen(-2, 1, -80, 1, 1, 1, 0, 2, 2), Air(5570, 0))
    assert (board.told.packets, board.told.lease_slots, board.told.lease_packets) == (0, 19, 2)
    assert not board.observe(Seen(2, 3, -80, 5, 1, 2), Air(0, 0))
    says()
    assert not board.observe(Seen(3, 0, -79, 1, 0, 0, 0, 3, 3), Air(10_000, 1))
    says()
    for _ in range(2):
        assert not hears()
        says()
    assert not list(rows)


def test_a_turn_without_a_lease_fits_48_bytes_however_long_the_board_has_run():
    """Counts of 32 packets or more in one slot take a further byte each."""
    report = (2**32 - 1, 1, 0, 2047, 300, 1_000_000, 31, 31, 31, 31, 31, 31, 100_000)
    decision = (2047, 0xFFFF, 31, 31, 31, 280, 0, 0)
    assert len(encode(Kind.REPORT, report) + encode(Kind.DECISION, decision)) <= 48


def test_python_finds_every_whole_frame_among_junk_and_no_other():
    draw, reader = random.Random(1), Reader()
    for _ in range(3000):
        hurt, whole = random_frame(draw), random_frame(draw)
        data = spoiled(draw, encode(*hurt)) + encode(*whole)
        cut = draw.randrange(len(data))
        (first, lines), (second, more) = reader.feed(data[:cut]), reader.feed(data[cut:])
        *others, last = (frame[:2] for frame in first + second)
        assert last == whole and others in ([], [hurt])
        assert all(len(line) <= 4 * MOST_LINE_BYTES for line in lines + more)
    assert reader.damaged_frames > 2000


def test_text_comes_through_beside_and_inside_frames():
    frame, reader = encode(Kind.REPORT, [2**32 - 1, 5]), Reader()
    data = "-3 °C\r\nin".encode() + frame[:3] + b"side\n" + frame[3:] + frame[1:] + b"no end"
    frames, lines = reader.feed(data)
    assert [frame.numbers for frame in frames] == [(2**32 - 1, 5)]
    assert lines + reader.rest() == ["-3 °C", "inside", "no end"]
    assert reader.feed(bytes([Kind.REPORT]) + b"\xc0" * 5000 + bytes([END]))[0] == []


def test_c_survives_junk_under_the_sanitizers(library, tmp_path):
    sanitizers = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
    source, program = Path(__file__).with_name("fuzz.c"), tmp_path / "fuzz"
    run("gcc", "-std=c99", *WARNINGS, *sanitizers, f"-I{library}/src", source, "-o", program)
    draw, pieces = random.Random(2), []
    for _ in range(15_000):
        frame = encode(*random_frame(draw))
        pieces += [b"\0" + draw.randbytes(9), b"\1" + draw.randbytes(9)][: draw.randint(1, 2)]
        pieces.append(draw.choice([frame, spoiled(draw, frame)]))
    (tmp_path / "input").write_bytes(b"".join(pieces))
    with (tmp_path / "input").open("rb") as data:
        assert int(run(program, stdin=data, env={"ASAN_OPTIONS": "detect_leaks=0"})) > 500
