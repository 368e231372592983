"""Each kernel against the NumPy that defines it, in every instruction set that this CPU has."""

import itertools
import zlib

import numpy as np
import pytest
from gnuradio.jad import _kernels as k
from numpy.testing import assert_allclose
from scipy.special import entr, expit, logsumexp, softmax
from support import normal

B = 0.5**0.5
SIZES = pytest.mark.parametrize(
    ("aps", "antennas", "users"), [(1, 1, 1), (3, 2, 7), (2, 4, 129), (17, 3, 33), (2, 8, 0)]
)


@pytest.fixture(autouse=True, params=k.instruction_sets())
def rng(request):
    k.use_instruction_set(request.param)
    assert k.instruction_set() == request.param
    yield np.random.default_rng(0)
    k.use_instruction_set(k.instruction_sets()[0])


def close(actual, expected):
    assert_allclose(actual, expected, rtol=3e-4, atol=3e-5)


def uniform(rng, *shape):
    return rng.uniform(0.1, 1, shape).astype(np.float32)


def energy(h, aps, antennas):
    return (abs(h) ** 2).reshape(aps, antennas, h.shape[1]).sum(1)


def shrunk(h, threshold, aps, antennas):
    return h * np.maximum(1 - threshold / energy(h, aps, antennas) ** 0.5, 0).repeat(antennas, 0)


@SIZES
def test_products_and_row_kernels_take_column_ranges(rng, aps, antennas, users):
    a, b = normal(rng, aps, users + 2)[:, 2:], normal(rng, users, antennas)
    close(k.product(a, b), a @ b)
    close(k.product(a, a, left_adjoint=True), a.conj().T @ a)
    close(k.product(a, a, right_adjoint=True), a @ a.conj().T)
    close(k.row_sums(a), a.sum(axis=1))
    assert np.array_equal(k.take_columns(a, np.arange(users)[::-2]), a[:, ::-2])
    with pytest.raises(ValueError, match="chosen must lie"):
        k.take_columns(a, np.array([users]))
    whole = np.zeros((aps, 2 * users), np.complex64)
    whole[:, ::-2] = a
    assert np.array_equal(k.spread_columns(a, np.arange(2 * users)[::-2], 2 * users), whole)
    close(k.row_energy(a), np.linalg.norm(a, axis=1) ** 2)
    close(k.scale_rows(a, np.arange(aps)), a * np.arange(aps)[:, None])


@pytest.mark.parametrize(
    "shape", [(5, 0, 3), (13, 50, 41), (7, 600, 9), (131, 256, 131), (1, 3, 9000), (200, 300, 230)]
)
def test_products_span_tiles_and_blocks(rng, shape):
    rows, inner, columns = shape
    a, b = normal(rng, rows, inner), normal(rng, inner, columns)
    adjoints = [np.ascontiguousarray(each.conj().T) for each in (a, b)]
    for left, right in np.ndindex(2, 2):
        found = k.product(adjoints[0] if left else a, adjoints[1] if right else b, bool(left), bool(right))
        assert_allclose(found, a.astype(complex) @ b, atol=2e-6 * (inner + 1))
    samples = normal(rng, rows, columns)
    assert_allclose(k.less_product(samples, a, b), samples - a.astype(complex) @ b, atol=2e-6 * (inner + 1))
    for gram in (k.product(a, a, right_adjoint=True), k.product(adjoints[0], adjoints[0], left_adjoint=True)):
        assert_allclose(gram, a.astype(complex) @ adjoints[0], atol=4e-6 * (inner + 1))
        assert np.array_equal(gram, gram.conj().T)


def test_phasors_keep_their_precision_over_many_turns(rng):
    phase = np.concatenate([np.linspace(-7, 7, 1001), rng.uniform(-1e8, 1e8, 101)]).reshape(2, -1)
    assert_allclose(k.phasors(phase.T), np.exp(1j * phase.T), atol=1e-6)
    assert k.phasors(np.zeros((0, 3))).shape == (0, 3)
    assert np.isnan(k.phasors(np.array([np.nan, np.inf]))).all()


@SIZES
def test_link_steps(rng, aps, antennas, users):
    h, d, g = (normal(rng, aps * antennas, users) for _ in range(3))
    close(k.link_energy(h, antennas), energy(h, aps, antennas))
    out = g.copy()
    k.shrink_links(out, h, 0.3, 0.9, antennas)
    close(out, shrunk(h + 0.3 * g, 0.9, aps, antennas))
    close(k.observe_links(out := g.copy(), h, antennas), energy(g + h, aps, antennas))
    close(out, g + h)
    move = 0.3 * g + 0.5 * d
    thresholds = np.linspace(0.9, 0.2, aps, dtype=np.float32)
    expected = shrunk(h + move, thresholds.reshape(-1, 1), aps, antennas)
    k.descend_links(h, d, g, 0.3, 0.5, thresholds, antennas)
    close(d, move)
    close(h, expected)


@SIZES
def test_accelerate(rng, aps, antennas, users):
    point, new, old = (normal(rng, aps * antennas, users) for _ in range(3))
    expected = [np.vdot(a, b).real for a, b in ((new - old, new - old), (new, new), (point - new, new - old))]
    close(k.accelerate(point, new, old, 0.4), expected)
    close(point, new + 0.4 * (new - old))


@SIZES
@pytest.mark.parametrize("per_link", [False, True])
@pytest.mark.parametrize("levels", [3, 10])
def test_mixture_posterior(rng, aps, antennas, users, per_link, levels):
    e, noise = 9 * uniform(rng, aps, users), uniform(rng, aps, users) if per_link else uniform(rng, aps)
    level, weight = np.geomspace(0.01, 30, levels, dtype=np.float32), softmax(uniform(rng, levels))
    evidence, gain, power, share = k.mixture_posterior(e, noise, level, np.log(weight), antennas)
    t, v = noise if per_link else noise[:, None], level[:, None, None].astype(float)
    log = np.log(weight)[:, None, None] + antennas * np.log(t / (t + v)) + e / t - e / (t + v)
    posterior, wiener = np.exp(log - logsumexp(log, 0)) if users else log, v / (v + t)
    close(evidence, np.log(np.exp(log).sum(0)).sum(0))
    close(gain, (posterior * wiener).sum(0))
    close(power, (posterior * (wiener * t + wiener**2 * e / antennas)).sum(0))
    close(share, posterior.sum(1))


@SIZES
def test_swap_parts(rng, aps, antennas, users):
    values = normal(rng, aps * antennas, users)
    close(k.swap_parts(values, 3), 3j * values.conj())


@SIZES
def test_amp_steps(rng, aps, antennas, users):
    h, seen = (normal(rng, aps * antennas, users) for _ in range(2))
    e, gain = energy(seen, aps, antennas), uniform(rng, aps, users)
    power = e / antennas + uniform(rng, aps, users)
    for active in (uniform(rng, 1, users), uniform(rng, aps, users)):
        expected = 0.2 * h + 0.8 * (active * gain).repeat(antennas, 0) * seen
        variance = active * power - (active * gain) ** 2 * e / antennas
        close(k.denoise_links(h, seen, e, gain, power, active, 0.8, antennas), variance.sum(1))
        close(h, expected)

    z, memory, y, fitted = (normal(rng, aps * antennas, users + 1) for _ in range(4))
    slope = uniform(rng, aps)
    expected = 0.2 * memory + 0.8 * slope.repeat(antennas)[:, None] * z
    close(
        k.amp_residual(z, memory, y, fitted, slope, 0.8, antennas),
        (abs(y - fitted + expected) ** 2).reshape(aps, -1).mean(1),
    )
    close(memory, expected)
    close(z, y - fitted + expected)


@pytest.mark.parametrize(("users", "length"), [(1, 1), (5, 7), (3, 67), (0, 4)])
def test_symbol_steps(rng, users, length):
    x, d, g = (normal(rng, users, length) for _ in range(3))
    keep, first, second = (uniform(rng, users) for _ in range(3))
    k.blend_rows(out := x.copy(), d, g, keep, first, second)
    close(out, keep[:, None] * x + first[:, None] * d + second[:, None] * g)

    points = B * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    extrinsic = 4 * g
    posterior = softmax(2 * (extrinsic[..., None] * points.conj()).real, axis=-1)
    mean, variance, entropy = k.soft_symbols(extrinsic)
    close(mean, posterior @ points)
    close(variance, (1 - abs(posterior @ points) ** 2).sum(1))
    close(entropy, entr(posterior).sum((1, 2)))


@pytest.mark.parametrize(("users", "length"), [(1, 1), (2, 19), (3, 5), (4, 33), (2, 0)])
def test_a_group_is_marginalised_as_by_brute_force(rng, users, length):
    channel, extrinsic = normal(rng, 2, users), normal(rng, users, length)
    turn, precision = k.phasors(rng.uniform(0, 7, (users, length))), channel.conj().T @ channel
    points = B * np.array(list(itertools.product([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], repeat=users)))
    sent = points[:, :, None] * turn
    score = (2 * sent.conj() * extrinsic - sent.conj() * (precision @ sent)).real.sum(axis=1)
    found = k.detect_group(precision, extrinsic, turn)
    for part in (np.real, np.imag):
        llr = [np.log(np.exp(score[each > 0]).sum(0) / np.exp(score[each < 0]).sum(0)) for each in part(points).T]
        close(4 * B * part(found), llr)
    assert np.isfinite(k.detect_group(1e9 * precision, 1e9 * extrinsic, turn)).all()


@pytest.mark.parametrize("length", [1, 7, 35])
def test_proximal_steps_meet_their_defining_equations(rng, length):
    point, slope = 0.4 * normal(rng, 6, length), normal(rng, 6, length)
    u, s = point.view(np.float32), slope.view(np.float32)
    z = 1.1 * u + 0.6 * s
    k.prox_entries(out := slope.copy(), point, 0.6, 0.2, 0.1)
    close(out.view(np.float32), np.clip(np.sign(z) * np.maximum(abs(z) - 0.2, 0), -B, B))

    z, t = u + 0.6 * s + 0.1 * np.clip(u, -B, B) * (1 - 2 * np.clip(u, -B, B) ** 2), 0.5 * length**0.5
    k.prox_rows(out := slope.copy(), point, 0.6, t, 0.1)
    norm = np.linalg.norm(out, axis=1, keepdims=True)
    close(out.view(np.float32), np.clip(norm / (norm + t) * z, -B, B))
    assert ((norm[:, 0] > 0) == (np.linalg.norm(z, axis=1) > t)).all()


@pytest.mark.parametrize(("bits", "users", "length"), [(1, 1, 1), (3, 2, 19), (4, 3, 33), (2, 0, 5), (2, 2, 0)])
def test_any_points_give_the_posterior_and_the_llrs_of_a_brute_force_sum(rng, bits, users, length):
    points, extrinsic, precision = normal(rng, 2**bits), 9 * normal(rng, users, length), 9 * uniform(rng, users)
    labels = np.array(list(itertools.product([0, 1], repeat=bits)))
    score = 2 * (extrinsic[..., None] * points.conj()).real - precision[:, None, None] * abs(points) ** 2
    llr = [logsumexp(score[..., bit == 1], axis=-1) - logsumexp(score[..., bit == 0], axis=-1) for bit in labels.T]
    close(k.point_llrs(points, extrinsic, precision), np.stack(llr, axis=-1).reshape(users, bits * length))
    prior = 5 * rng.standard_normal((users, length, bits), np.float32)
    for given, total in ((None, score), (prior.reshape(users, bits * length), score + prior @ labels.T)):
        mean, variance, entropy = k.point_posterior(points, extrinsic, precision, given)
        posterior = softmax(total, axis=-1) if total.size else total
        close(mean, posterior @ points)
        close(variance, (posterior * abs(points - mean[..., None]) ** 2).sum((1, 2)))
        close(entropy, entr(posterior).sum((1, 2)))


def test_huge_extrinsics_saturate():
    mean, variance, _ = k.soft_symbols(np.full((1, 19), 1e30 - 1e30j, np.complex64))
    close(mean, B - B * 1j)
    np.testing.assert_allclose(variance, 4 * 19 * expit(-40), rtol=3e-4)


@pytest.mark.parametrize(
    ("batch", "sides", "size"), [(1, 1, 1), (3, 4, 5), (17, 6, 13), (33, 2, 40), (2, 3, 0), (0, 1, 3)]
)
def test_solvers(rng, batch, sides, size):
    root = normal(rng, size, size + 3)
    gram, shift, rhs = root @ root.conj().T, uniform(rng, batch, size), normal(rng, batch, sides, size)
    inverse = np.linalg.inv(gram.astype(complex) + shift[:, :, None] * np.eye(size))
    solution, diagonal = k.solve_shifted(gram, shift, rhs)
    assert_allclose(solution, rhs @ inverse, atol=1e-3)
    assert_allclose(diagonal, np.einsum("bnn->bn", inverse).real, rtol=1e-3)
    for each, expected in zip(shift, inverse, strict=True):
        assert_allclose(k.invert_shifted(gram, each), expected, atol=1e-3)


@pytest.mark.parametrize(("aps", "antennas", "users", "listed"), [(1, 1, 1, 1), (19, 3, 40, 13), (2, 4, 5, 0)])
def test_kernels_on_each_access_points_own_users(rng, aps, antennas, users, listed):
    samples, sent = normal(rng, aps * antennas, 43), normal(rng, users, 43)
    lists = np.array([rng.permutation(users)[:listed] for _ in range(aps)], np.int32)
    matched = k.correlate_listed(samples, sent, lists).reshape(aps, antennas, listed)
    assert_allclose(matched, samples.reshape(aps, antennas, -1) @ sent[lists].conj().swapaxes(1, 2), atol=1e-4)
    gram, shift = sent @ sent.conj().T, uniform(rng, aps, listed)
    inverse = np.linalg.inv(gram[lists[:, :, None], lists[:, None]] + shift[:, :, None] * np.eye(listed))
    solution, diagonal = k.solve_shifted(gram, shift, matched, lists)
    assert_allclose(solution, matched @ inverse, atol=1e-3)
    assert_allclose(diagonal, np.einsum("bnn->bn", inverse).real, rtol=1e-3)
    for wrong in (lists + users, lists - users - 1, lists.astype(int), lists[:, ::-1]) if listed > 1 else ():
        with pytest.raises(ValueError, match="listed must"):
            k.correlate_listed(samples, sent, wrong)
        with pytest.raises(ValueError, match="chosen must"):
            k.solve_shifted(gram, shift, matched, wrong)


@pytest.mark.parametrize("length", [1, 7, 16, 43, 250])
@pytest.mark.parametrize(("aps", "antennas", "users", "listed"), [(1, 1, 1, 1), (5, 7, 40, 19), (2, 4, 5, 0)])
def test_products_with_lists_of_users_equal_those_with_the_whole_matrix(rng, aps, antennas, users, listed, length):
    samples, sent, channel = (
        normal(rng, *s) for s in ((aps * antennas, length), (users, length), (aps * antennas, listed))
    )
    lists = np.array([rng.permutation(users + 1)[:listed] - 1 for _ in range(aps)], np.int32)
    whole, rows, by_row = (
        np.zeros((aps * antennas, users + 1), complex),
        np.arange(aps * antennas)[:, None],
        lists.repeat(antennas, 0),
    )
    whole[rows, by_row] = channel
    whole = whole[:, :users]
    assert np.array_equal(k.spread_columns(channel, lists, users), whole)
    k.subtract_listed(left := samples.copy(), channel, sent, lists)
    assert_allclose(left, samples - whole @ sent, atol=1e-4)
    assert_allclose(k.match_listed(channel, samples, lists, users), whole.conj().T @ samples, atol=1e-4)
    expected = np.pad(samples @ sent.conj().T, ((0, 0), (0, 1)))[rows, by_row]
    assert_allclose(k.correlate_listed(samples, sent, lists), expected, atol=2e-4)


@pytest.mark.parametrize(("length", "count"), [(1, 1), (5, 0), (0, 0), (16, 16), (37, 9), (800, 81)])
def test_the_largest_entries_are_those_of_a_stable_sort(rng, length, count):
    smooth = rng.standard_normal((3, length))
    score = np.vstack([smooth, smooth.round() + 0.0, np.where(smooth > 0, np.inf, -np.inf), np.ones((1, length))])
    expected = np.sort(np.argsort(-score.astype(np.float32), kind="stable")[:, :count])
    assert np.array_equal(k.largest(score, count), expected)
    assert (k.largest(score * np.nan, count) < length).all()


@pytest.mark.parametrize(("ramps", "each", "length"), [(1, 1, 1), (3, 4, 37), (0, 1, 5), (2, 1, 0)])
def test_phase_ramps(rng, ramps, each, length):
    x, e = (normal(rng, ramps * each, length + 1)[:, 1:] for _ in range(2))
    slopes, axes = rng.normal(0, 9, (ramps, 3)), rng.standard_normal((3, length))
    close(k.rotate(x, slopes, axes), x * np.exp(1j * slopes @ axes).repeat(each, axis=0))
    slope, curvature = k.phase_slopes(e, x, axes[:2])
    close(slope, (e * x.conj()).imag @ axes[:2].T)
    close(curvature, abs(x) ** 2 @ axes[:2].T ** 2)
    close(k.qpsk_harmonic(z := 3 * x), -(z**4) / (12 + 5 * abs(z) ** 2 + 4 * abs(z) ** 3))


@pytest.mark.parametrize(("words", "length"), [(1, 1), (5, 21), (0, 3), (2, 0)])
def test_crcs_and_interleavers_of_many_packets(rng, words, length):
    data = rng.integers(0, 256, (words, length), np.uint8)
    assert k.crc32(data).tolist() == [zlib.crc32(row.tobytes()) for row in data]
    places, flips = rng.integers(0, 9, (words, length)), rng.integers(0, 2, (words, length))
    layout, llr, sums = (
        (2 * places + flips).astype(np.int32),
        rng.normal(0, 3, places.shape).astype("f4"),
        np.zeros((words, 9)),
    )
    np.add.at(sums, (np.arange(words)[:, None], places), llr.clip(-4, 4) * (1 - 2 * flips))
    close(k.deinterleave(llr, layout, 9, 4), sums)
    close(k.interleave(sums.astype("f4"), layout), np.take_along_axis(sums, places, 1) * (1 - 2 * flips))


def test_singular_systems_give_finite_values(rng):
    root = 1e3 * normal(rng, 60, 5)
    gram, shift = root @ root.conj().T, np.zeros((2, 60), np.float32)
    assert all(np.isfinite(part).all() for part in k.solve_shifted(gram, shift, normal(rng, 2, 1, 60)))
    assert np.isfinite(k.invert_shifted(gram, shift[0])).all()


def test_wrong_arguments_are_refused(rng):
    h, g = normal(rng, 4, 6), normal(rng, 4, 6)
    frozen = h.copy()
    frozen.flags.writeable = False
    for message, call in {
        "complex64": lambda: k.link_energy(h.astype(complex), 2),
        "C-contiguous": lambda: k.link_energy(h.T, 2),
        "contiguous rows": lambda: k.row_energy(h[:, ::2]),
        "2 dimensions": lambda: k.soft_symbols(h[0]),
        "must divide": lambda: k.link_energy(h, 3),
        "antennas is 0": lambda: k.link_energy(h, 0),
        r"point has shape \(3, 6\)": lambda: k.shrink_links(h, g[:3], 1, 1, 2),
        "overlaps": lambda: k.shrink_links(h, h, 1, 1, 2),
        "writable": lambda: k.shrink_links(frozen, g, 1, 1, 2),
        "inner sizes": lambda: k.product(h, g),
        "places must lie": lambda: k.spread_columns(h, np.arange(6), 5),
        "samples has shape": lambda: k.less_product(h, h, normal(rng, 6, 5)),
        "factor has shape": lambda: k.scale_rows(h, np.ones(3)),
        "gram has shape": lambda: k.invert_shifted(h, uniform(rng, 4)),
        "1 to 16": lambda: k.mixture_posterior(*(uniform(rng, *s) for s in ((2, 2), (2,), (17,), (17,))), 1),
        "power of two": lambda: k.point_llrs(normal(rng, 32), h, uniform(rng, 4)),
        "prior has shape": lambda: k.point_posterior(normal(rng, 4), h, uniform(rng, 4), uniform(rng, 4, 6)),
        "at most 4 users": lambda: k.detect_group(normal(rng, 5, 5), *normal(rng, 2, 5, 3)),
        "turn has shape": lambda: k.detect_group(normal(rng, 4, 4), h, g[:3]),
        "count must lie": lambda: k.largest(uniform(rng, 2, 3), 4),
        "for each ramp": lambda: k.rotate(h, np.zeros((3, 3)), np.zeros((3, 6))),
        "layout must lie": lambda: k.interleave(uniform(rng, 1, 2), np.array([[4]], np.int32)),
        "not one of": lambda: k.use_instruction_set("mmx"),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


def codewords(bits, generators):
    """Every message of `bits` bits with its tail, and its codeword (messages, steps, outputs)."""
    messages = np.pad(np.arange(2**bits)[:, None] >> np.arange(bits) & 1, ((0, 0), (0, 6)))
    taps = [[generator >> age & 1 for age in range(7)] for generator in generators]
    return messages, np.array([[np.convolve(m, t)[: bits + 6] % 2 for t in taps] for m in messages]).swapaxes(1, 2)


@pytest.mark.parametrize("generators", [(109, 79), (109, 79, 87)])
@pytest.mark.parametrize(("words", "bits"), [(1, 7), (19, 9), (0, 7)])
def test_bcjr_is_a_search_of_all_codewords(rng, generators, words, bits):
    messages, coded = codewords(bits, generators)
    llr = rng.normal(0, 3, (words, *coded.shape[1:])).astype(np.float32)
    score = np.einsum("wso,mso->wm", llr, coded)

    def lead(ones):
        return np.where(ones.T[:, None], score, -np.inf).max(axis=2).T

    assert np.array_equal(k.encode(messages[:, :bits].astype(np.uint8), generators).reshape(coded.shape), coded)
    outputs, inputs = k.bcjr(llr, generators)
    flat = coded.reshape(len(coded), -1)
    assert_allclose(inputs[:, :bits], lead(messages[:, :bits]) - lead(1 - messages[:, :bits]), atol=1e-4)
    free = flat.any(axis=0)
    assert_allclose(outputs.reshape(words, len(free))[:, free], (lead(flat) - lead(1 - flat))[:, free], atol=1e-4)


def test_bcjr_over_several_windows_reads_the_same_backwards(rng):
    llr = rng.normal(0, 3, (3, 700, 2)).astype(np.float32)
    mirrored = k.bcjr(llr[:, ::-1].copy(), (0b1011011, 0b1111001))[0]
    assert_allclose(k.bcjr(llr, (109, 79))[0], mirrored[:, ::-1], atol=1e-3)


@pytest.mark.parametrize(("rows", "length"), [(1, 1), (3, 19), (9, 64), (0, 5), (4, 0)])
def test_products_of_neighbouring_rows_and_the_power_iteration(rng, rows, length):
    matrix, weight = normal(rng, rows, length + 3)[:, :length], rng.random(rows, np.float32)
    close(k.neighbour_products(matrix), (matrix * np.vstack([matrix[1:], 0 * matrix[:1]]).conj()).sum(axis=1))
    first = expected = normal(rng, length)
    for _ in range(3):
        expected = (matrix @ expected.conj()).conj() * weight @ matrix
    expected = expected / (np.linalg.norm(expected) or 1)
    course, gains = k.power_iteration(matrix, weight, first, 3)
    close(course, expected)
    close(gains, matrix @ expected.conj())


@pytest.mark.parametrize("tail_biting", [False, True])
@pytest.mark.parametrize(("generators", "bits"), [((109, 79), 9), ((109, 79, 87), 7), ((109, 79), 6)])
def test_the_list_decoder_gives_the_codewords_in_the_order_of_an_exhaustive_search(rng, generators, bits, tail_biting):
    messages = np.array(list(itertools.product([0, 1], repeat=bits)), np.uint8)
    inputs = messages if tail_biting else np.pad(messages, ((0, 0), (0, 6)))
    delayed = [np.roll(inputs, delay, axis=1) for delay in range(7)]  # The tail's zeros come round to the start.
    codewords = np.stack([sum(delayed[d] for d in range(7) if g >> d & 1) % 2 for g in generators], axis=2)
    llr = rng.normal(size=codewords.shape[1:]).astype(np.float32)
    metric = (codewords * llr).sum(axis=(1, 2))
    for count in (1, 37, 2**bits, 2**bits + 5):
        listed = k.list_viterbi(llr, generators, tail_biting, count)
        assert listed.shape == (min(count, 2**bits), inputs.shape[1])
        assert not listed[:, bits:].any()
        numbers = listed[:, :bits] @ (1 << np.arange(bits)[::-1])
        assert len(set(numbers)) == len(numbers)
        assert_allclose(metric[numbers], np.sort(metric)[::-1][:count], atol=1e-4)


@pytest.mark.parametrize("tail_biting", [False, True])
@pytest.mark.parametrize("value", [0, np.nan, np.inf, -1e38])
@pytest.mark.parametrize("steps", [1, 5, 40])
def test_the_list_decoder_survives_any_values(tail_biting, value, steps):
    listed = k.list_viterbi(np.full((steps, 2), value, np.float32), (109, 79), tail_biting, 100)
    assert len(listed) <= 100
    assert listed.max(initial=0) <= 1


@pytest.mark.parametrize(("steps", "tail_biting", "count"), [(9, False, 0), (9, False, 2**24), (5000, True, 1)])
def test_the_list_decoder_refuses_sizes_that_would_take_too_much_memory(steps, tail_biting, count):
    with pytest.raises(ValueError, match="too large"):
        k.list_viterbi(np.zeros((steps, 2), np.float32), (109, 79), tail_biting, count)
