// Compiled once for each instruction set, which JAD_ISA names. Everything it includes has internal linkage and
// uses no inline function of the standard library: the linker would keep one copy for all instruction sets.
#include "kernels.h"

#include "bcjr.h"
#include "groups.h"
#include "links.h"
#include "list_viterbi.h"
#include "mixture.h"
#include "packets.h"
#include "phases.h"
#include "points.h"
#include "product.h"
#include "rows.h"
#include "solve.h"
#include "sparse.h"
#include "symbols.h"

#define JAD_QUOTE_(name) #name
#define JAD_QUOTE(name) JAD_QUOTE_(name)

namespace jad {

extern const Kernels JAD_ISA = {
    JAD_QUOTE(JAD_ISA),
    product_workspace, product,
    phasors, rotate, phase_slopes, qpsk_harmonic,
    scale_rows, take_columns, spread_columns, row_sums, row_energy, neighbour_products, power_iteration,
    link_energy, descend_links, shrink_links, accelerate,
    mixture_posterior, observe_links, denoise_links, amp_residual,
    soft_symbols, swap_parts, point_posterior, point_llrs, detect_group, blend_rows, prox_entries, prox_rows,
    subtract_listed, correlate_listed, match_listed, largest,
    solve_workspace, solve_shifted, invert_workspace, invert_shifted,
    bcjr_workspace, bcjr, list_viterbi_workspace, list_viterbi, crc32, encode, deinterleave, interleave,
};

}  // namespace jad
