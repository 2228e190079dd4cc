//! The shuffles of AVX2 and AVX-512.

use std::arch::x86_64::{__m256d, __m512d};

use bytemuck::cast;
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

    #[inline(always)]
    fn sums(self, blocks: &[Block; LANES]) -> Vector<Self> {
        let x = self.avx512f;
        let even = pairs_of_four(self, [&blocks[0], &blocks[2], &blocks[4], &blocks[6]]);
        let odd = pairs_of_four(self, [&blocks[1], &blocks[3], &blocks[5], &blocks[7]]);
        let (first, second) = (
            x._mm512_unpacklo_pd(even, odd),
            x._mm512_unpackhi_pd(even, odd),
        );
        Vector::new(self, cast(x._mm512_add_pd(first, second)))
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

/// Folds each of four blocks down to two lanes.
#[inline(always)]
fn pairs_of_four(isa: V4, [a, b, c, d]: [&Block; 4]) -> __m512d {
    let first = fold_quarters::<0x44, 0xEE>(isa, cast(a.0), cast(b.0));
    let second = fold_quarters::<0x44, 0xEE>(isa, cast(c.0), cast(d.0));
    fold_quarters::<0x88, 0xDD>(isa, first, second)
}

#[inline(always)]
fn fold_quarters<const LOW: i32, const HIGH: i32>(isa: V4, a: __m512d, b: __m512d) -> __m512d {
    let x = isa.avx512f;
    x._mm512_add_pd(
        x._mm512_shuffle_f64x2::<LOW>(a, b),
        x._mm512_shuffle_f64x2::<HIGH>(a, b),
    )
}

impl Isa for V3 {
    type Registers = [Self::f64s; 2];
    type Flags = [Self::m64s; 2];

    #[inline(always)]
    fn splat(self, value: f64) -> Vector<Self> {
        Vector::new(self, [self.splat_f64x4(value); 2])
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

    #[inline(always)]
    fn sums(self, [a, b, c, d, e, f, g, h]: &[Block; LANES]) -> Vector<Self> {
        let x = self.avx;
        let low = x._mm256_hadd_pd(pairs_of_two(self, a, c), pairs_of_two(self, b, d));
        let high = x._mm256_hadd_pd(pairs_of_two(self, e, g), pairs_of_two(self, f, h));
        Vector::new(self, cast([low, high]))
    }
}

#[inline(always)]
fn shift_half(isa: V3, before: __m256d, half: __m256d) -> __m256d {
    let straddling = isa.avx._mm256_permute2f128_pd::<0x21>(before, half);
    isa.avx._mm256_shuffle_pd::<0b0101>(straddling, half)
}

/// Folds each of two blocks down to two lanes.
#[inline(always)]
fn pairs_of_two(isa: V3, a: &Block, b: &Block) -> __m256d {
    let x = isa.avx;
    let ([a_low, a_high], [b_low, b_high]): ([__m256d; 2], [__m256d; 2]) = (cast(a.0), cast(b.0));
    let a = x._mm256_add_pd(a_low, a_high);
    let b = x._mm256_add_pd(b_low, b_high);
    x._mm256_add_pd(
        x._mm256_permute2f128_pd::<0x20>(a, b),
        x._mm256_permute2f128_pd::<0x31>(a, b),
    )
}
