// The Python face of the kernels: each function checks its arrays, releases the GIL and calls the kernel.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstdlib>

#include "arrays.h"
#include "dispatch.h"
#include "unlocked.h"

namespace jad {
namespace {

using namespace py::literals;
using Indices = Converted<int>;

template <class Kernel, class... Arguments> auto run(Kernel Kernels::*kernel, Arguments... arguments) {
    const Unlocked unlocked;
    return (kernels().*kernel)(arguments...);
}

// Scratch memory that each thread keeps from call to call, aligned for the widest vector.
void* workspace(Size bytes) {
    struct alignas(64) Line {
        char bytes[64];
    };
    thread_local std::vector<Line> lines;
    const auto needed = static_cast<std::size_t>(bytes) / sizeof(Line) + 1;
    if (lines.size() < needed) lines = std::vector<Line>(needed);
    return lines.data();
}

py::array multiply(py::array left, py::array right, bool left_adjoint, bool right_adjoint, const py::array* minuend) {
    const Rows a = rows_of(left, "left"), b = rows_of(right, "right");
    const Size rows = left_adjoint ? a.length : a.rows, inner = left_adjoint ? a.rows : a.length;
    const Size columns = right_adjoint ? b.rows : b.length;
    if (inner != (right_adjoint ? b.length : b.rows))
        throw py::value_error("left and right have shapes " + describe(shape_of(left)) + " and " +
                              describe(shape_of(right)) + ", whose inner sizes differ");
    const float* base = minuend ? input<Sample>(*minuend, "samples", {rows, columns}) : nullptr;
    Output<Sample> result({rows, columns});
    const Kernels& set = kernels();
    if (inner) {
        const Unlocked unlocked;
        set.product(rows, inner, columns, {a.data, a.stride, left_adjoint}, {b.data, b.stride, right_adjoint}, base,
                    result.data, workspace(set.product_workspace()));
    } else {
        base ? std::copy_n(base, 2 * rows * columns, result.data) : std::fill_n(result.data, 2 * rows * columns, 0.0f);
    }
    return result.array;
}

void bind_rows(py::module_& m) {
    m.def("product", [](py::array left, py::array right, bool left_adjoint, bool right_adjoint) {
        return multiply(left, right, left_adjoint, right_adjoint, nullptr);
    }, "left"_a, "right"_a, "left_adjoint"_a = false, "right_adjoint"_a = false,
    "left @ right, either of them conjugated and transposed first.");

    m.def("less_product", [](py::array samples, py::array left, py::array right) {
        return multiply(left, right, false, false, &samples);
    }, "samples"_a, "left"_a, "right"_a, "samples - left @ right, in one pass.");

    m.def("scale_rows", [](py::array matrix, Converted<float> factor) {
        const Rows rows = rows_of(matrix, "matrix");
        Output<Sample> scaled({rows.rows, rows.length});
        run(&Kernels::scale_rows, rows, input<float>(factor, "factor", {rows.rows}), scaled.data);
        return scaled.array;
    }, "matrix"_a, "factor"_a, "A copy of the matrix, each row times its real factor.");

    m.def("take_columns", [](py::array matrix, Indices chosen) {
        const Rows rows = rows_of(matrix, "matrix");
        const Size count = shape_of(chosen, "chosen", 1)[0];
        const std::vector<int> list = indices(chosen, "chosen", {count}, rows.length);
        Output<Sample> taken({rows.rows, count});
        run(&Kernels::take_columns, rows, count, list.data(), taken.data);
        return taken.array;
    }, "matrix"_a, "chosen"_a, "matrix[:, chosen], C-contiguous.");

    m.def("spread_columns", [](py::array matrix, Indices places, Size width) {
        const Rows rows = rows_of(matrix, "matrix");
        const bool several = places.ndim() == 2;
        const Size lists = several ? places.shape(0) : 1;
        if (lists ? rows.rows % lists : rows.rows) throw py::value_error("places must have as many rows for each list");
        const auto list = indices(places, "places", several ? Shape{lists, rows.length} : Shape{rows.length}, width, -1);
        Output<Sample> whole({rows.rows, width});
        run(&Kernels::spread_columns, rows, lists, list.data(), width, whole.data);
        return whole.array;
    }, "matrix"_a, "places"_a, "width"_a,
    "The matrix's columns at `places` among `width`, and zeros elsewhere. A place of -1 is left out.\n"
    "`places` may also have a list for each access point.");

    m.def("largest", [](Converted<float> score, Size count) {
        const Shape shape = shape_of(score, "score", 2);
        if (count < 0 || count > shape[1] || shape[1] > 1 << 24)
            throw py::value_error("count must lie from 0 to the length of a row, and that below 2^24");
        py::array_t<int> places(Shape{shape[0], count});
        run(&Kernels::largest, shape[0], shape[1], count, converted(score, "score", shape), places.mutable_data(),
            static_cast<unsigned*>(workspace((shape[1] + 16) * sizeof(unsigned))));
        return places;
    }, "score"_a, "count"_a, "The places of each row's `count` largest entries, in rising order. Ties go to the first.");

    m.def("row_sums", [](py::array matrix) {
        const Rows rows = rows_of(matrix, "matrix");
        Output<Sample> sums({rows.rows});
        run(&Kernels::row_sums, rows, sums.data);
        return sums.array;
    }, "matrix"_a, "Each row's sum.");

    m.def("neighbour_products", [](py::array matrix) {
        const Rows rows = rows_of(matrix, "matrix");
        Output<Sample> products({rows.rows});
        run(&Kernels::neighbour_products, rows, products.data);
        return products.array;
    }, "matrix"_a, "The inner product of each row with the conjugate of the next one. The last row's is 0.");

    m.def("power_iteration", [](py::array matrix, py::array weight, py::array first, unsigned iterations) {
        const Rows rows = rows_of(matrix, "matrix");
        Output<Sample> work({rows.length}), vector({rows.length}), gains({rows.rows});
        run(&Kernels::power_iteration, rows, input<float>(weight, "weight", {rows.rows}),
            input<Sample>(first, "first", {rows.length}), static_cast<Size>(iterations), work.data, vector.data,
            gains.data);
        return py::make_tuple(vector.array, gains.array);
    }, "matrix"_a, "weight"_a, "first"_a, "iterations"_a,
    "From `first`, repeat vector = conj(matrix @ conj(vector)) * weight @ matrix. Returns the vector at unit norm,\n"
    "and matrix @ conj(vector).");

    m.def("row_energy", [](py::array matrix) {
        const Rows rows = rows_of(matrix, "matrix");
        Output<float> energy({rows.rows});
        run(&Kernels::row_energy, rows, energy.data);
        return energy.array;
    }, "matrix"_a, "Each row's squared norm.");
}

void bind_phases(py::module_& m) {
    m.def("phasors", [](Converted<double> phase) {
        Output<Sample> result(shape_of(phase));
        run(&Kernels::phasors, static_cast<Size>(phase.size()), converted(phase, "phase", shape_of(phase)), result.data);
        return result.array;
    }, "phase"_a, "exp(j phase) as complex64, for phases of any shape, in radians.");

    m.def("rotate", [](py::array matrix, Converted<double> ramps, Converted<double> axes) {
        const Rows rows = rows_of(matrix, "matrix");
        const Size count = shape_of(ramps, "ramps", 2)[0];
        if (count ? rows.rows % count : rows.rows) throw py::value_error("matrix must have as many rows for each ramp");
        Output<Sample> result({rows.rows, rows.length});
        run(&Kernels::rotate, rows, count, converted(ramps, "ramps", {count, 3}), converted(axes, "axes", {3, rows.length}),
            result.data, static_cast<float*>(workspace(rows.length * sizeof(Sample))));
        return result.array;
    }, "matrix"_a, "ramps"_a, "axes"_a,
    "The matrix times exp(j ramps @ axes), for ramps (count, 3). Each ramp serves rows / count adjacent rows.");

    m.def("phase_slopes", [](py::array error, py::array reference, Converted<float> axes) {
        const Rows e = rows_of(error, "error"), x = rows_of(reference, "reference");
        if (e.rows != x.rows || e.length != x.length) throw py::value_error("error and reference differ in shape");
        Output<float> slope({e.rows, 2}), curvature({e.rows, 2});
        run(&Kernels::phase_slopes, e, x, converted(axes, "axes", {2, e.length}), slope.data, curvature.data);
        return py::make_tuple(slope.array, curvature.array);
    }, "error"_a, "reference"_a, "axes"_a,
    "Im(error * conj(reference)) @ axes.T and |reference|^2 @ (axes^2).T, for two axes.");

    m.def("qpsk_harmonic", [](py::array extrinsic) {
        const Shape shape = shape_of(extrinsic, "extrinsic", 2);
        Output<Sample> harmonic(shape);
        run(&Kernels::qpsk_harmonic, shape[0] * shape[1], input<Sample>(extrinsic, "extrinsic", shape), harmonic.data);
        return harmonic.array;
    }, "extrinsic"_a, "-z^4 / (12 + 5 |z|^2 + 4 |z|^3) for each entry z.");
}

void bind_links(py::module_& m) {
    m.def("link_energy", [](py::array channel, Size antennas) {
        const Shape shape = shape_of(channel, "channel", 2);
        const Links links = links_of(shape, antennas);
        Output<float> energy({links.aps, links.users});
        run(&Kernels::link_energy, links, input<Sample>(channel, "channel", shape), energy.data);
        return energy.array;
    }, "channel"_a, "antennas"_a, "Each link's squared norm: (aps * antennas, users) to (aps, users).");

    m.def("descend_links", [](py::array channel, py::array momentum, py::array slope, float step, float inertia,
                              py::array threshold, Size antennas) {
        const Shape shape = shape_of(channel, "channel", 2);
        const Links links = links_of(shape, antennas);
        run(&Kernels::descend_links, links, in_place(channel, "channel", shape, {momentum, slope}),
            in_place(momentum, "momentum", shape, {slope}), input<Sample>(slope, "slope", shape), step, inertia,
            input<float>(threshold, "threshold", Shape{links.aps}));
    }, "channel"_a, "momentum"_a, "slope"_a, "step"_a, "inertia"_a, "threshold"_a, "antennas"_a,
    "In place: momentum = step * slope + inertia * momentum; add it to channel; shorten links by threshold (aps,).");

    m.def("shrink_links", [](py::array slope, py::array point, float step, float threshold, Size antennas) {
        const Shape shape = shape_of(slope, "slope", 2);
        run(&Kernels::shrink_links, links_of(shape, antennas), in_place(slope, "slope", shape, {point}),
            input<Sample>(point, "point", shape), step, threshold);
    }, "slope"_a, "point"_a, "step"_a, "threshold"_a, "antennas"_a,
    "Overwrite slope with point + step * slope, each link shortened by threshold.");

    m.def("accelerate", [](py::array point, py::array fresh, py::array old, float inertia) {
        const Shape shape = shape_of(point, "point", 2);
        const Progress done = run(&Kernels::accelerate, 2 * shape[0] * shape[1],
                                  in_place(point, "point", shape, {fresh, old}), input<Sample>(fresh, "fresh", shape),
                                  input<Sample>(old, "old", shape), inertia);
        return std::make_tuple(done.change, done.norm, done.overshoot);
    }, "point"_a, "fresh"_a, "old"_a, "inertia"_a,
    "Overwrite point with fresh + inertia * (fresh - old).\n"
    "Returns |fresh - old|^2, |fresh|^2 and Re<point - fresh, fresh - old>, the last with point as it was.");
}

void bind_mixture(py::module_& m) {
    m.def("mixture_posterior", [](py::array energy, py::array noise, py::array level, py::array log_weight,
                                  Size antennas) {
        const Shape shape = shape_of(energy, "energy", 2), levels = shape_of(level, "level", 1);
        if (levels[0] < 1 || levels[0] > max_levels)
            throw py::value_error("level must hold 1 to " + std::to_string(max_levels) + " powers");
        if (antennas < 1) throw py::value_error("antennas must be at least 1");
        const bool per_link = noise.ndim() == 2;
        Output<float> evidence({shape[1]}), gain(shape), power(shape), share({levels[0], shape[1]});
        run(&Kernels::mixture_posterior, Links{shape[0], antennas, shape[1]},
            Mixture{levels[0], input<float>(level, "level", levels), input<float>(log_weight, "log_weight", levels)},
            input<float>(energy, "energy", shape), input<float>(noise, "noise", per_link ? shape : Shape{shape[0]}),
            per_link, Posterior{evidence.data, gain.data, power.data, share.data},
            workspace((levels[0] + 2) * (shape[1] + max_lanes) * sizeof(float)));
        return py::make_tuple(evidence.array, gain.array, power.array, share.array);
    }, "energy"_a, "noise"_a, "level"_a, "log_weight"_a, "antennas"_a,
    "Gaussian links of a power drawn from `level`, seen with `energy` (aps, users) in `noise`, of that shape or (aps,).\n"
    "Returns each user's log-likelihood ratio against silence; each link's mean Wiener gain, and the posterior power\n"
    "of one of its coefficients; and each level's probability summed over the access points, (levels, users).");

    m.def("observe_links", [](py::array seen, py::array channel, Size antennas) {
        const Shape shape = shape_of(seen, "seen", 2);
        const Links links = links_of(shape, antennas);
        Output<float> energy({links.aps, links.users});
        run(&Kernels::observe_links, links, in_place(seen, "seen", shape, {channel}),
            input<Sample>(channel, "channel", shape), energy.data);
        return energy.array;
    }, "seen"_a, "channel"_a, "antennas"_a, "Add channel to seen, in place, and return the sum's link_energy.");

    m.def("denoise_links", [](py::array channel, py::array seen, py::array energy, py::array gain, py::array power,
                              py::array active, float damping, Size antennas) {
        const Shape shape = shape_of(channel, "channel", 2);
        const Links links = links_of(shape, antennas);
        const Shape each = {links.aps, links.users};
        const bool is_shared = shape_of(active, "active", 2)[0] == 1;
        const Activity activity = {input<float>(active, "active", {is_shared ? 1 : links.aps, links.users}),
                                   is_shared ? 0 : links.users};
        Output<float> variance({links.aps});
        run(&Kernels::denoise_links, links, in_place(channel, "channel", shape, {seen, energy, gain, power, active}),
            input<Sample>(seen, "seen", shape), input<float>(energy, "energy", each), input<float>(gain, "gain", each),
            input<float>(power, "power", each), activity, damping, variance.data);
        return variance.array;
    }, "channel"_a, "seen"_a, "energy"_a, "gain"_a, "power"_a, "active"_a, "damping"_a, "antennas"_a,
    "Move channel, in place, the share `damping` of the way to the posterior mean active * gain * seen.\n"
    "`gain` and `power` hold for an active user, and its probability `active` has one row, or one for each access point.\n"
    "Returns one antenna's posterior variance, summed over the users, (aps,).");

    m.def("amp_residual", [](py::array residual, py::array onsager, py::array samples, py::array fitted,
                             py::array slope, float damping, Size antennas) {
        const Shape shape = shape_of(residual, "residual", 2);
        const Size aps = links_of(shape, antennas).aps;
        Output<float> power({aps});
        run(&Kernels::amp_residual, aps, antennas * shape[1],
            in_place(residual, "residual", shape, {onsager, samples, fitted, slope}),
            in_place(onsager, "onsager", shape, {samples, fitted, slope}), input<Sample>(samples, "samples", shape),
            input<Sample>(fitted, "fitted", shape), input<float>(slope, "slope", {aps}), damping, power.data);
        return power.array;
    }, "residual"_a, "onsager"_a, "samples"_a, "fitted"_a, "slope"_a, "damping"_a, "antennas"_a,
    "In place: move onsager the share `damping` of the way to slope * residual, then set\n"
    "residual = samples - fitted + onsager. Returns each access point's mean residual power.");
}

void bind_symbols(py::module_& m) {
    m.def("soft_symbols", [](py::array extrinsic) {
        const Shape shape = shape_of(extrinsic, "extrinsic", 2);
        Output<Sample> mean(shape);
        Output<float> variance({shape[0]}), entropy({shape[0]});
        run(&Kernels::soft_symbols, shape[0], shape[1], input<Sample>(extrinsic, "extrinsic", shape), mean.data, variance.data,
            entropy.data);
        return py::make_tuple(mean.array, variance.array, entropy.array);
    }, "extrinsic"_a,
    "QPSK posteriors from extrinsic = observation / its variance: the means, and rows' summed variance and entropy.");

    m.def("swap_parts", [](Converted<Sample> values, float scale) {
        const Shape shape = shape_of(values);
        Output<Sample> swapped(shape);
        const float* from = reinterpret_cast<const float*>(converted(values, "values", shape));
        run(&Kernels::swap_parts, static_cast<Size>(values.size()), from, scale, swapped.data);
        return swapped.array;
    }, "values"_a, "scale"_a, "The values times `scale`, with their real and imaginary parts exchanged.");

    m.def("point_posterior", [](py::array points, py::array extrinsic, py::array precision, py::object prior) {
        const Shape shape = shape_of(extrinsic, "extrinsic", 2);
        const Points table = points_of(points);
        const py::array llr = prior.is_none() ? py::array() : py::array(prior);
        Output<Sample> mean(shape);
        Output<float> variance({shape[0]}), entropy({shape[0]});
        run(&Kernels::point_posterior, shape[0], shape[1], table, input<Sample>(extrinsic, "extrinsic", shape),
            input<float>(precision, "precision", {shape[0]}),
            prior.is_none() ? nullptr : input<float>(llr, "prior", {shape[0], table.bits * shape[1]}), mean.data,
            variance.data, entropy.data);
        return py::make_tuple(mean.array, variance.array, entropy.array);
    }, "points"_a, "extrinsic"_a, "precision"_a, "prior"_a,
    "As soft_symbols, for any points x under the likelihood exp(2 Re extrinsic x* - precision |x|^2), with one\n"
    "precision a row. `prior` holds the bits' LLRs, or is None.");

    m.def("point_llrs", [](py::array points, py::array extrinsic, py::array precision) {
        const Shape shape = shape_of(extrinsic, "extrinsic", 2);
        const Points table = points_of(points);
        Output<float> llr({shape[0], table.bits * shape[1]});
        run(&Kernels::point_llrs, shape[0], shape[1], table, input<Sample>(extrinsic, "extrinsic", shape),
            input<float>(precision, "precision", {shape[0]}), llr.data);
        return llr.array;
    }, "points"_a, "extrinsic"_a, "precision"_a,
    "The LLRs of the bits of the points' numbers under that likelihood, with the highest bit first.");

    m.def("detect_group", [](py::array precision, py::array extrinsic, py::array turn) {
        const Shape shape = shape_of(extrinsic, "extrinsic", 2);
        if (shape[0] > max_group) throw py::value_error("a group has at most " + std::to_string(max_group) + " users");
        Output<Sample> own(shape);
        run(&Kernels::detect_group,
            Group{shape[0], shape[1], input<Sample>(precision, "precision", {shape[0], shape[0]}),
                  input<Sample>(extrinsic, "extrinsic", shape), input<Sample>(turn, "turn", shape)},
            own.data);
        return own.array;
    }, "precision"_a, "extrinsic"_a, "turn"_a,
    "Each symbol's own extrinsic under the likelihood exp(2 Re x^H extrinsic - x^H precision x), where a column x\n"
    "is QPSK symbols times that column of the phasors `turn`. It sums over all their combinations.");

    m.def("blend_rows", [](py::array target, py::array first, py::array second, py::array keep, py::array first_gain,
                           py::array second_gain) {
        const Shape shape = shape_of(target, "target", 2), rows = {shape[0]};
        run(&Kernels::blend_rows, shape[0], shape[1],
            in_place(target, "target", shape, {first, second, keep, first_gain, second_gain}),
            input<Sample>(first, "first", shape), input<Sample>(second, "second", shape),
            input<float>(keep, "keep", rows), input<float>(first_gain, "first_gain", rows),
            input<float>(second_gain, "second_gain", rows));
    }, "target"_a, "first"_a, "second"_a, "keep"_a, "first_gain"_a, "second_gain"_a,
    "In place: target = keep * target + first_gain * first + second_gain * second, with one factor a row.");

    m.def("prox_entries", [](py::array slope, py::array point, float step, float threshold, float push) {
        const Shape shape = shape_of(slope, "slope", 2);
        run(&Kernels::prox_entries, 2 * shape[0] * shape[1], in_place(slope, "slope", shape, {point}),
            input<Sample>(point, "point", shape), step, threshold, push);
    }, "slope"_a, "point"_a, "step"_a, "threshold"_a, "push"_a,
    "Overwrite slope with (1 + push) * point + step * slope, each real part soft-thresholded and held in the box.");

    m.def("prox_rows", [](py::array slope, py::array point, float step, float threshold, float push) {
        const Shape shape = shape_of(slope, "slope", 2);
        run(&Kernels::prox_rows, shape[0], shape[1], in_place(slope, "slope", shape, {point}),
            input<Sample>(point, "point", shape), step, threshold, push);
    }, "slope"_a, "point"_a, "step"_a, "threshold"_a, "push"_a,
    "Overwrite slope with the proximal step of threshold * |row| within the box, taken at\n"
    "point + step * slope + push * u (1 - 2 u^2), u being each real part of point, clipped to the box.");
}

void bind_sparse(py::module_& m) {
    // The sizes of samples (aps * antennas, length) and of `listed` (aps, n), whose entries are users or -1.
    static const auto links_in = [](const py::array& samples, const py::array& listed) {
        const Shape lists = shape_of(listed, "listed", 2);
        const Size rows = shape_of(samples, "samples", 2)[0];
        if (lists[0] < 1 || rows % lists[0]) throw py::value_error("samples must have as many rows for each list");
        return Links{lists[0], rows / lists[0], lists[1]};
    };

    m.def("subtract_listed", [](py::array samples, py::array channel, py::array sent, py::array listed) {
        const Links links = links_in(samples, listed);
        const Size rows = samples.shape(0), length = samples.shape(1), users = shape_of(sent, "sent", 2)[0];
        const std::vector<int> lists = indices(listed, "listed", {links.aps, links.users}, users, -1);
        run(&Kernels::subtract_listed, links, length, in_place(samples, "samples", {rows, length}, {channel, sent}),
            input<Sample>(channel, "channel", {rows, links.users}), input<Sample>(sent, "sent", {users, length}),
            lists.data());
    }, "samples"_a, "channel"_a, "sent"_a, "listed"_a,
    "In place: subtract from each access point's samples its channel times its rows `listed` (aps, n) of sent.");

    m.def("correlate_listed", [](py::array samples, py::array sent, py::array listed) {
        const Links links = links_in(samples, listed);
        const Size rows = samples.shape(0), length = samples.shape(1), users = shape_of(sent, "sent", 2)[0];
        const std::vector<int> lists = indices(listed, "listed", {links.aps, links.users}, users, -1);
        Output<Sample> matched({rows, links.users});
        run(&Kernels::correlate_listed, links, length, input<Sample>(samples, "samples", {rows, length}),
            input<Sample>(sent, "sent", {users, length}), lists.data(), matched.data);
        return matched.array;
    }, "samples"_a, "sent"_a, "listed"_a,
    "Each access point's samples times the adjoint of its rows `listed` (aps, n) of sent: (aps * antennas, n).");

    m.def("match_listed", [](py::array channel, py::array samples, py::array listed, Size users) {
        const Links links = links_in(samples, listed);
        const Size rows = samples.shape(0), length = samples.shape(1);
        const std::vector<int> lists = indices(listed, "listed", {links.aps, links.users}, users, -1);
        Output<Sample> matched({users, length});
        std::fill_n(matched.data, 2 * users * length, 0.0f);
        run(&Kernels::match_listed, links, length, input<Sample>(channel, "channel", {rows, links.users}),
            input<Sample>(samples, "samples", {rows, length}), lists.data(), matched.data,
            static_cast<float*>(workspace(4 * length * sizeof(Sample))));
        return matched.array;
    }, "channel"_a, "samples"_a, "listed"_a, "users"_a,
    "The adjoint of the channel, whose columns are the users `listed` (aps, n), times the samples: (users, length).");
}

void bind_solvers(py::module_& m) {
    m.def("solve_shifted", [](py::array gram, py::array shift, py::array rhs, py::object chosen) {
        const Shape shape = shape_of(rhs, "rhs", 3);
        const Size batch = shape[0], size = shape[2];
        const Size width = chosen.is_none() ? size : shape_of(gram, "gram", 2)[0];
        const float* matrix = input<Sample>(gram, "gram", {width, width});
        const auto lists = chosen.is_none() ? std::vector<int>() : indices(chosen, "chosen", {batch, size}, width);
        const Kernels& set = kernels();
        Output<Sample> solution(shape);
        Output<float> diagonal({batch, size});
        const float *shifts = input<float>(shift, "shift", {batch, size}), *sides = input<Sample>(rhs, "rhs", shape);
        {
            const Unlocked unlocked;
            set.solve_shifted(batch, shape[1], size, matrix, width, lists.empty() ? nullptr : lists.data(), shifts, sides,
                              solution.data, diagonal.data, workspace(set.solve_workspace(size)));
        }
        return py::make_tuple(solution.array, diagonal.array);
    }, "gram"_a, "shift"_a, "rhs"_a, "chosen"_a = py::none(),
    "With C[b] the inverse of gram + diag(shift[b]): rhs[b] @ C[b], (batch, sides, n), and C[b]'s diagonal, (batch, n).\n"
    "With chosen (batch, n), system b has only those rows and columns of gram.");

    m.def("invert_shifted", [](py::array gram, py::array shift) {
        const Size size = shape_of(shift, "shift", 1)[0];
        const float* matrix = input<Sample>(gram, "gram", {size, size});
        Output<Sample> inverse({size, size});
        run(&Kernels::invert_shifted, size, matrix, input<float>(shift, "shift", {size}), inverse.data,
            static_cast<double*>(workspace(kernels().invert_workspace(size))));
        return inverse.array;
    }, "gram"_a, "shift"_a, "The inverse of the Hermitian matrix gram + diag(shift).");
}

Code code_of(Size steps, const std::vector<int>& generators) {
    const Code code = {steps, static_cast<Size>(generators.size()), generators.data()};
    if (code.steps < 1 || code.outputs < 1 || code.outputs > max_outputs)
        throw py::value_error("the code needs a step or more, and 1 to " + std::to_string(max_outputs) + " generators");
    return code;
}

void bind_decoder(py::module_& m) {
    m.def("bcjr", [](py::array llr, const std::vector<int>& generators) {
        const Code code = code_of(shape_of(llr, "llr", 3)[1], generators);
        const Shape shape = {llr.shape(0), code.steps, code.outputs};
        Output<float> outputs(shape), inputs({shape[0], code.steps});
        const Kernels& set = kernels();
        const float* given = input<float>(llr, "llr", shape);
        {
            const Unlocked unlocked;
            set.bcjr(shape[0], code, given, outputs.data, inputs.data, workspace(set.bcjr_workspace(code)));
        }
        return py::make_tuple(outputs.array, inputs.array);
    }, "llr"_a, "generators"_a,
    "Max-log BCJR on (words, steps, generators) LLRs, positive for a 1, of a code of constraint length 7 that starts\n"
    "and ends in state 0. A generator's lowest bit taps the newest input.\n"
    "Returns the posterior LLRs of the outputs, in that shape, and of the inputs, (words, steps).");

    m.def("list_viterbi", [](py::array llr, const std::vector<int>& generators, bool tail_biting, Size count) {
        const Code code = code_of(shape_of(llr, "llr", 2)[0], generators);
        const float* given = input<float>(llr, "llr", {code.steps, code.outputs});
        constexpr Size most_entries = 1 << 24, most_circular_steps = 1 << 12;
        if (count < 1 || count > most_entries / code.steps || (tail_biting && code.steps > most_circular_steps))
            throw py::value_error("count must be positive, and neither it nor the steps may be too large");
        const Kernels& set = kernels();
        py::array_t<unsigned char> inputs({count, code.steps});
        void* memory = workspace(set.list_viterbi_workspace(code, tail_biting, count));
        const Size listed = run(&Kernels::list_viterbi, code, tail_biting, given, count, inputs.mutable_data(), memory);
        return py::object(inputs[py::slice(0, listed, 1)]);
    }, "llr"_a, "generators"_a, "tail_biting"_a, "count"_a,
    "The inputs (listed, steps) of the `count` likeliest codewords for the LLRs (steps, generators), from the likeliest on.\n"
    "A tail-biting code ends in the state in which it starts, and any other starts and ends in state 0.");

    m.def("encode", [](Converted<unsigned char> bits, const std::vector<int>& generators) {
        const Shape shape = shape_of(bits, "bits", 2);
        const Code code = code_of(shape[1] + 6, generators);
        py::array_t<unsigned char> outputs({shape[0], code.steps * code.outputs});
        run(&Kernels::encode, shape[0], code, bits.data(), outputs.mutable_data());
        return outputs;
    }, "bits"_a, "generators"_a, "That code's outputs (words, steps * generators), for each row of bits and six zeros.");

    m.def("crc32", [](Converted<unsigned char> bytes) {
        const Shape shape = shape_of(bytes, "bytes", 2);
        py::array_t<unsigned> crc(shape[0]);
        run(&Kernels::crc32, shape[0], shape[1], bytes.data(), crc.mutable_data());
        return crc;
    }, "bytes"_a, "zlib's CRC-32 of each row.");

    m.def("deinterleave", [](Converted<float> llr, py::array layout, Size outputs, float bound) {
        const Shape shape = shape_of(llr, "llr", 2);
        const std::vector<int> places = indices(layout, "layout", shape, 2 * outputs);
        Output<float> sums({shape[0], outputs});
        run(&Kernels::deinterleave, shape[0], shape[1], outputs, converted(llr, "llr", shape), places.data(), bound, sums.data);
        return sums.array;
    }, "llr"_a, "layout"_a, "outputs"_a, "bound"_a,
    "Each row's LLRs, clipped to the bound, summed at the places layout // 2 among `outputs`. Odd entries flip the sign.");

    m.def("interleave", [](Converted<float> llr, py::array layout) {
        const Shape shape = shape_of(llr, "llr", 2), sent_shape = {shape[0], shape_of(layout, "layout", 2)[1]};
        const std::vector<int> places = indices(layout, "layout", sent_shape, 2 * shape[1]);
        Output<float> sent(sent_shape);
        run(&Kernels::interleave, shape[0], sent_shape[1], shape[1], converted(llr, "llr", shape), places.data(), sent.data);
        return sent.array;
    }, "llr"_a, "layout"_a, "Each row's LLRs at the places layout // 2. Odd entries flip the sign.");
}

}  // namespace

PYBIND11_MODULE(_kernels, m) {
    m.doc() = "The detectors' inner loops. Complex arrays are complex64, real ones float32, all C-contiguous.";
    m.def("instruction_sets", instruction_sets, "The instruction sets that this CPU has, best first.");
    m.def("instruction_set", [] { return kernels().name; }, "The instruction set in use.");
    m.def("use_instruction_set", use_instruction_set, "name"_a, "Run every later call with this instruction set.");
    m.def("fail_at_exit", [] { Py_AtExit([] { std::exit(1); }); },
          "Make the exit status 1, after the interpreter has run its exit handlers and closed its files.");
    bind_rows(m);
    bind_phases(m);
    bind_links(m);
    bind_mixture(m);
    bind_symbols(m);
    bind_sparse(m);
    bind_solvers(m);
    bind_decoder(m);
}

}  // namespace jad
