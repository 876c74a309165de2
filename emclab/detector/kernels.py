"""The compiled inner loops. Each works on a tile: 16 neighbouring frequencies side by side.

A tile's frames come from a 128-point inverse FFT of the spectrum lines around each frequency (see bank.py).
They pass the rectifiers frame by frame, and the slow meters once per tick of several frames.
"""

from typing import Any

import numpy as np

from emclab.detector.lanes import LANES, helper, if_above, kernel, larger, load, sqrt, store

LINES = 128  # spectrum lines under one filter, and so frames in one block
STRIDE = 8  # spectrum lines from one frequency to the next
GUARD = 8  # frames at each end of a block that the circular convolution spoils
FRAMES = LINES - 2 * GUARD
FLOOR_V2 = 1e-26  # −140 dBµV: keeps silence clear of division by zero and of slow denormal numbers

# Rows of a tile's state. A meter takes three: two low-pass stages and the highest deflection.
PEAK, CAPACITOR, WINDOW_SUM, QP_METER, AV_METER, RMS_METER, WINDOW = 0, 1, 2, 3, 6, 9, 12
HIGHEST = 2
# Places in the array of constants.
CHARGE, DISCHARGE, PER_FRAME, METER, OLDEST, PER_TICK = 0, 3, 4, 5, 6, 7

_COLUMNS = LANES + LINES // STRIDE
_IMAGINARY = STRIDE * _COLUMNS
_WORK = 2 * _IMAGINARY  # the scratch array holds the gathered lines, then the transform, then the frames
_POWER = _WORK + 2 * LINES * LANES
SCRATCH = _POWER + FRAMES * LANES
_COS = np.cos(2 * np.pi * np.arange(LINES) / LINES).astype(np.float32)
_SIN = np.sin(2 * np.pi * np.arange(LINES) / LINES).astype(np.float32)

# Complex values are pairs (real, imaginary).


@helper
def _turn(z: Any, steps: int) -> Any:
    cos, sin = _COS[steps], _SIN[steps]
    return z[0] * cos - z[1] * sin, z[0] * sin + z[1] * cos


@helper
def _butterfly(a: Any, b: Any, c: Any, d: Any) -> Any:
    """A four-point inverse DFT."""
    pr, pi, qr, qi = a[0] + c[0], a[1] + c[1], a[0] - c[0], a[1] - c[1]
    rr, ri, sr, si = b[0] + d[0], b[1] + d[1], b[0] - d[0], b[1] - d[1]
    return (pr + rr, pi + ri), (qr - si, qi + sr), (pr - rr, pi - ri), (qr + si, qi - sr)


@helper
def _line(scratch: Any, gains: Any, line: int) -> Any:
    at = (line & (STRIDE - 1)) * _COLUMNS + (line >> 3)
    return load(scratch, at) * gains[line], load(scratch, at + _IMAGINARY) * gains[line]


@helper
def _get(scratch: Any, row: int) -> Any:
    return load(scratch, _WORK + 2 * LANES * row), load(scratch, _WORK + 2 * LANES * row + LANES)


@helper
def _put(scratch: Any, row: int, z: Any) -> None:
    store(scratch, _WORK + 2 * LANES * row, z[0])
    store(scratch, _WORK + 2 * LANES * row + LANES, z[1])


@helper
def _gather(spectra: Any, block: int, first: int, size: int, scratch: Any) -> None:
    """Lays the lines out so that the same line of 16 neighbouring filters is one load."""
    stored = spectra.shape[1]
    if first >= 0 and first + _IMAGINARY <= stored:
        for row in range(STRIDE):
            for column in range(_COLUMNS):
                z = spectra[np.uintp(block), np.uintp(first + STRIDE * column + row)]
                scratch[np.uintp(row * _COLUMNS + column)] = z.real
                scratch[np.uintp(row * _COLUMNS + column + _IMAGINARY)] = z.imag
        return
    for line in range(_IMAGINARY):  # a spectrum repeats, and that of real samples is stored as one half
        index = (first + line) % size
        z = spectra[block, index if index < stored else size - index]
        at = line % STRIDE * _COLUMNS + line // STRIDE
        scratch[at], scratch[at + _IMAGINARY] = z.real, z.imag if index < stored else -z.imag


@kernel
def filter_block(spectra: Any, block: int, first: int, size: int, gains: Any, scratch: Any) -> None:
    """Leaves one block's squared envelope in the scratch array. The FFT's radices are 8, 4 and 4."""
    _gather(spectra, block, first, size, scratch)
    for j in range(16):
        a, b = _line(scratch, gains, j), _line(scratch, gains, j + 32)
        even = _butterfly(a, b, _line(scratch, gains, j + 64), _line(scratch, gains, j + 96))
        a, b = _line(scratch, gains, j + 16), _line(scratch, gains, j + 48)
        odd = _butterfly(a, b, _line(scratch, gains, j + 80), _line(scratch, gains, j + 112))
        for r in range(4):
            a, b = even[r], _turn(odd[r], 16 * r)
            _put(scratch, 16 * r + j, _turn((a[0] + b[0], a[1] + b[1]), j * r))
            _put(scratch, 16 * r + j + 64, _turn((a[0] - b[0], a[1] - b[1]), j * (r + 4)))
    for r in range(8):
        for j in range(4):
            at = 16 * r + j
            z = _butterfly(
                _get(scratch, at), _get(scratch, at + 4), _get(scratch, at + 8), _get(scratch, at + 12)
            )
            _put(scratch, at, z[0])
            for q in range(1, 4):
                _put(scratch, at + 4 * q, _turn(z[q], 8 * j * q))
        for q in range(4):
            at = 16 * r + 4 * q
            z = _butterfly(
                _get(scratch, at), _get(scratch, at + 1), _get(scratch, at + 2), _get(scratch, at + 3)
            )
            for p in range(4):
                frame = r + 8 * q + 32 * p - GUARD
                if 0 <= frame < FRAMES:
                    store(scratch, _POWER + frame * LANES, z[p][0] * z[p][0] + z[p][1] * z[p][1])


@kernel
def rectify(power: Any, at: int, weights: Any, first: int, last: int, constants: Any, state: Any) -> Any:
    """Runs frames `first` to `last` through the peak hold and the diode.

    Returns the sums of capacitor voltage, envelope and squared envelope. `weights` holds each frame's share of time.
    """
    c0, c1, c2 = constants[CHARGE], constants[CHARGE + 1], constants[CHARGE + 2]
    discharge = constants[DISCHARGE]
    peak, capacitor = load(state, PEAK * LANES), load(state, CAPACITOR * LANES)
    qp_sum = av_sum = power_sum = peak * 0.0
    for frame in range(first, last):
        share = weights[np.uintp(frame)]
        squared = larger(load(power, at + frame * LANES), FLOOR_V2)
        envelope = sqrt(squared)
        area = envelope * share
        drop = larger(1.0 - capacitor * (1.0 / envelope), 0.0)  # see diode.py
        root = sqrt(drop)
        kept = capacitor - capacitor * (discharge * share)
        capacitor = kept + (area * drop * root) * (c0 + drop * c2 + root * c1)
        peak = larger(peak, envelope)
        qp_sum, av_sum, power_sum = qp_sum + capacitor * share, av_sum + area, power_sum + squared * share
    store(state, PEAK * LANES, peak)
    store(state, CAPACITOR * LANES, capacitor)
    return qp_sum, av_sum, power_sum


@helper
def _deflect(state: Any, row: int, value: Any, rate: Any) -> None:
    """A critically damped meter is two equal low-pass stages."""
    first, second = load(state, row * LANES), load(state, (row + 1) * LANES)
    first = first + (value - first) * rate
    second = second + (first - second) * rate
    store(state, row * LANES, first)
    store(state, (row + 1) * LANES, second)
    store(state, (row + HIGHEST) * LANES, larger(load(state, (row + HIGHEST) * LANES), second))


@kernel
def move_meters(sums: Any, tick: int, constants: Any, state: Any) -> None:
    """One tick. The r.m.s. window is a ring of past ticks, and a fraction of the one that leaves it."""
    slot = (WINDOW + tick % (len(state) - WINDOW)) * LANES
    newest, oldest = sums[2] * constants[PER_FRAME], load(state, slot)
    total = larger(load(state, WINDOW_SUM * LANES) + (newest - oldest), FLOOR_V2)
    store(state, slot, newest)
    store(state, WINDOW_SUM * LANES, total)
    rms = sqrt((total + oldest * constants[OLDEST]) * constants[PER_TICK])
    for index, value in enumerate((sums[0] * constants[PER_FRAME], sums[1] * constants[PER_FRAME], rms)):
        _deflect(state, QP_METER + 3 * index, value, constants[METER])


@kernel
def scan_tile(
    spectra: Any, first: int, size: int, gains: Any, done: int, edges: Any, splatter: Any,
    tick_frames: int, weights: Any, constants: Any, state: Any, scratch: Any,
) -> None:  # fmt: skip
    """Takes one tile through a run of blocks that follows `done` earlier frames.

    Frames before edges[0] and from edges[1] on overlap an end of the capture: see edges.py.
    """
    for block in range(len(spectra)):
        filter_block(spectra, block, first, size, gains, scratch)
        before = done + block * FRAMES
        if before < edges[0] or before + FRAMES > edges[1]:
            for frame in range(FRAMES):
                value = load(scratch, _POWER + frame * LANES)
                if before + frame < edges[0]:
                    value = if_above(value, load(splatter, 0))
                if before + frame >= edges[1]:
                    value = if_above(value, load(splatter, LANES))
                store(scratch, _POWER + frame * LANES, value)
        for frame in range(0, FRAMES, tick_frames):
            sums = rectify(scratch, np.intp(_POWER), weights, frame, frame + tick_frames, constants, state)
            move_meters(sums, (before + frame) // tick_frames, constants, state)


@kernel
def scan(
    spectra: Any, firsts: Any, size: int, gains: Any, done: int, edges: Any, splatter: Any,
    tick_frames: int, weights: Any, constants: Any, states: Any, scratch: Any,
) -> None:  # fmt: skip
    for t in range(len(firsts)):
        scan_tile(
            spectra, firsts[t], size, gains[t], done, edges, splatter[t],
            tick_frames, weights, constants, states[t], scratch,
        )  # fmt: skip


@kernel
def coast(states: Any, tick: int, ticks: int, decay: float, constants: Any) -> None:
    """Lets the meters swing out in silence, so that a pulse at the very end reads in full."""
    for t in range(len(states)):
        state = states[t]
        qp_sum = load(state, CAPACITOR * LANES) / constants[PER_FRAME]
        silence = qp_sum * 0.0
        for step in range(ticks):
            qp_sum = qp_sum * decay
            move_meters((qp_sum, silence, silence), tick + step, constants, state)


@kernel
def filter_period(spectra: Any, first: int, size: int, gains: Any, scratch: Any, power: Any) -> None:
    """Keeps every frame of one tile."""
    for block in range(len(spectra)):
        filter_block(spectra, block, first, size, gains, scratch)
        for frame in range(FRAMES):
            store(power, (block * FRAMES + frame) * LANES, load(scratch, _POWER + frame * LANES))


@kernel
def loop_period(
    power: Any, weights: Any, bounds: Any, passes: int, tolerance: float, ticks: int,
    constants: Any, state: Any, sums: Any,
) -> None:  # fmt: skip
    """Replays one tile's frames until the diode repeats itself, then that last pass until the meters do."""
    count = len(bounds) - 1
    before = np.empty(LANES, np.float32)
    for _ in range(passes):
        store(before, 0, load(state, CAPACITOR * LANES))
        for tick in range(count):
            parts = rectify(power, np.intp(0), weights, bounds[tick], bounds[tick + 1], constants, state)
            for index in range(3):
                store(sums, (3 * tick + index) * LANES, parts[index])
        moving = False
        for lane in range(LANES):
            moving |= abs(state[CAPACITOR, lane] - before[lane]) > tolerance * before[lane]
        if not moving:
            break
    for tick in range(ticks):
        at = 3 * LANES * (tick % count)
        parts = load(sums, at), load(sums, at + LANES), load(sums, at + 2 * LANES)
        move_meters(parts, tick, constants, state)


@kernel
def meter_over_time(envelope: Any, constants: Any, rate: float, state: Any, meter: Any) -> None:
    """The diode and its meter at one frequency, frame by frame."""
    c0, c1, c2 = constants[CHARGE], constants[CHARGE + 1], constants[CHARGE + 2]
    capacitor, first, second = state[0], state[1], state[2]
    for frame in range(len(envelope)):
        drop = 1.0 - capacitor / envelope[frame]
        capacitor -= capacitor * constants[DISCHARGE]
        if drop > 0:
            root = np.sqrt(drop)
            capacitor += envelope[frame] * drop * root * (c0 + drop * c2 + root * c1)
        first += (capacitor - first) * rate
        second += (first - second) * rate
        meter[frame] = second
    state[0], state[1], state[2] = capacitor, first, second
