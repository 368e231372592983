// The steps around the decoder, for many packets at once. A layout holds twice the place of each sent bit in its
// codeword, plus 1 if the scrambler flips it.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

// The CRC-32 of zlib, four bits at a time.
void crc32(Size words, Size length, const unsigned char* bytes, unsigned* crc) {
    unsigned table[16];
    for (unsigned nibble = 0; nibble < 16; ++nibble) {
        table[nibble] = nibble;
        for (int bit = 0; bit < 4; ++bit) table[nibble] = table[nibble] >> 1 ^ (table[nibble] & 1 ? 0xEDB88320u : 0);
    }
    for (Size word = 0; word < words; ++word) {
        unsigned state = ~0u;
        for (Size i = 0; i < length; ++i) {
            state ^= *bytes++;
            state = state >> 4 ^ table[state & 15];
            state = state >> 4 ^ table[state & 15];
        }
        crc[word] = ~state;
    }
}

// The message has `code.steps` - 6 bits, and zeros follow it.
void encode(Size words, Code code, const unsigned char* bits, unsigned char* outputs) {
    unsigned char parity[128][max_outputs];
    for (int branch = 0; branch < 128; ++branch)
        for (Size i = 0; i < code.outputs; ++i) parity[branch][i] = __builtin_parity(branch & code.generators[i]);
    for (Size word = 0; word < words; ++word) {
        unsigned branch = 0;
        for (Size t = 0; t < code.steps; ++t) {
            branch = (branch << 1 | (t + 6 < code.steps ? *bits++ & 1 : 0)) & 127;
            for (Size i = 0; i < code.outputs; ++i) *outputs++ = parity[branch][i];
        }
    }
}

JAD_INLINE float flipped(float llr, int place) { return same_bits<float>(bits_of(llr) ^ static_cast<unsigned>(place) << 31); }

void deinterleave(Size words, Size length, Size outputs, const float* llr, const int* layout, float bound, float* sums) {
    for (Size word = 0; word < words; ++word, sums += outputs) {
        for (Size i = 0; i < outputs; ++i) sums[i] = 0;
        for (Size i = 0; i < length; ++i, ++layout) sums[*layout >> 1] += flipped(clip(*llr++, bound), *layout);
    }
}

void interleave(Size words, Size length, Size outputs, const float* llr, const int* layout, float* sent) {
    for (Size word = 0; word < words; ++word, llr += outputs)
        for (Size i = 0; i < length; ++i, ++layout) *sent++ = flipped(llr[*layout >> 1], *layout);
}

}  // namespace
}  // namespace jad
