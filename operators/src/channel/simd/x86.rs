//! The shuffles of AVX2 and AVX-512.

use std::arch::x86_64::{__m128d, __m256d, __m512d};

use bytemuck::{cast, cast_ref};
use pulp::x86::{V3, V4};

use super::{Block, Isa, LANES, Vector};

impl Isa for V4 {
    type Registers = [Self::f64s; 1];
    type Flags = [Self::m64s; 1];

    #[inline(always)]
    fn splat(self, value: f64) -> Vector<Self> {
        Vector::new(self, [self.splat_f64x8(value)])
    }

    #[inline(always)]
    fn transpose(self, from: [&Block; LANES], to: [&mut Block; LANES]) {
        V3::transpose(*self, from, to);
    }

    #[inline(always)]
    fn larger(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        cast(self.avx512f._mm512_max_pd(cast(a), cast(b)))
    }

    #[inline(always)]
    fn smaller(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        cast(self.avx512f._mm512_min_pd(cast(a), cast(b)))
    }

    #[inline(always)]
    fn flag_bits(self, flags: Self::m64s) -> u8 {
        flags.0
    }

    #[inline(always)]
    fn shift_in(self, before: Vector<Self>, block: Vector<Self>) -> Vector<Self> {
        let (low, high) = (cast(before.registers()), cast(block.registers()));
        #[allow(unsafe_code)]
        // SAFETY: `self` is proof that the CPU has AVX-512 F.
        let shifted = unsafe { align_by_seven(low, high) };
        Vector::new(self, cast(shifted))
    }
}

/// `_mm512_alignr_epi64::<7>`. The compiler turns that intrinsic into a general permutation, with
/// which a sweep takes a fifth longer on Zen 4.
#[target_feature(enable = "avx512f")]
#[inline]
fn align_by_seven(low: __m512d, high: __m512d) -> __m512d {
    let shifted;
    #[allow(unsafe_code)]
    // SAFETY: one AVX-512 F instruction that reads two registers and writes a third.
    unsafe {
        std::arch::asm!(
            "valignq {}, {}, {}, 7",
            lateout(zmm_reg) shifted,
            in(zmm_reg) high,
            in(zmm_reg) low,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    shifted
}

impl Isa for V3 {
    type Registers = [Self::f64s; 2];
    type Flags = [Self::m64s; 2];

    #[inline(always)]
    fn splat(self, value: f64) -> Vector<Self> {
        Vector::new(self, [self.splat_f64x4(value); 2])
    }

    #[inline(always)]
    fn transpose(self, from: [&Block; LANES], to: [&mut Block; LANES]) {
        let x = self.avx;
        for pair in 0..LANES / 2 {
            for half in 0..2 {
                // Loading by pairs of lanes leaves only shuffles that stay within a pair.
                let even = pairs(self, from[4 * half], from[4 * half + 2], pair);
                let odd = pairs(self, from[4 * half + 1], from[4 * half + 3], pair);
                *Self::part_mut(to[2 * pair], half) = cast(x._mm256_unpacklo_pd(even, odd));
                *Self::part_mut(to[2 * pair + 1], half) = cast(x._mm256_unpackhi_pd(even, odd));
            }
        }
    }

    #[inline(always)]
    fn larger(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        cast(self.avx._mm256_max_pd(cast(a), cast(b)))
    }

    #[inline(always)]
    fn smaller(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        cast(self.avx._mm256_min_pd(cast(a), cast(b)))
    }

    #[inline(always)]
    fn flag_bits(self, flags: Self::m64s) -> u8 {
        self.avx._mm256_movemask_pd(pulp::cast(flags)) as u8
    }

    #[inline(always)]
    fn shift_in(self, before: Vector<Self>, block: Vector<Self>) -> Vector<Self> {
        let [_, carried]: [__m256d; 2] = cast(before.registers());
        let [low, high]: [__m256d; 2] = cast(block.registers());
        let shifted = [shift_half(self, carried, low), shift_half(self, low, high)];
        Vector::new(self, cast(shifted))
    }
}

/// The same pair of lanes from each of two blocks.
#[inline(always)]
fn pairs(isa: V3, low: &Block, high: &Block, pair: usize) -> __m256d {
    let (low, high): (&[__m128d; 4], &[__m128d; 4]) = (cast_ref(low), cast_ref(high));
    isa.avx._mm256_set_m128d(high[pair], low[pair])
}

#[inline(always)]
fn shift_half(isa: V3, before: __m256d, half: __m256d) -> __m256d {
    let straddling = isa.avx._mm256_permute2f128_pd::<0x21>(before, half);
    isa.avx._mm256_shuffle_pd::<0b0101>(straddling, half)
}
