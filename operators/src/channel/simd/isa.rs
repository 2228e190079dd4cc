//! What an instruction set supplies beyond `pulp`'s lane-wise arithmetic.

use std::ops::IndexMut;

use bytemuck::{Pod, Zeroable, cast, cast_mut, cast_ref};

use super::{Block, LANES, Vector};

/// Proof that the CPU has an instruction set.
///
/// The provided methods define the results. An override may only be faster.
pub(crate) trait Isa: pulp::Simd {
    /// The registers that hold eight lanes.
    type Registers: Pod + IndexMut<usize, Output = Self::f64s>;
    /// The registers that hold eight truth values.
    type Flags: Copy + Zeroable + IndexMut<usize, Output = Self::m64s>;

    const REGISTERS: usize = LANES / Self::F64_LANES;

    #[inline(always)]
    fn splat(self, value: f64) -> Vector<Self> {
        self.load(&Block::splat(value))
    }

    #[inline(always)]
    fn load(self, block: &Block) -> Vector<Self> {
        Vector::new(self, cast(block.0))
    }

    /// The lanes of `block` that one register holds.
    #[inline(always)]
    fn part(block: &Block, register: usize) -> Self::f64s {
        cast_ref::<_, Self::Registers>(block)[register]
    }

    #[inline(always)]
    fn part_mut(block: &mut Block, register: usize) -> &mut Self::f64s {
        &mut cast_mut::<_, Self::Registers>(block)[register]
    }

    /// Lane `i` of `to[j]` becomes lane `j` of `from[i]`.
    #[inline(always)]
    fn transpose(self, from: [&Block; LANES], to: [&mut Block; LANES]) {
        for (j, to) in to.into_iter().enumerate() {
            for (i, from) in from.iter().enumerate() {
                to[i] = from[j];
            }
        }
    }

    /// `a` if `a > b`, else `b`.
    #[inline(always)]
    fn larger(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        self.select_f64s(self.less_than_f64s(b, a), a, b)
    }

    /// `a` if `a < b`, else `b`.
    #[inline(always)]
    fn smaller(self, a: Self::f64s, b: Self::f64s) -> Self::f64s {
        self.select_f64s(self.less_than_f64s(a, b), a, b)
    }

    /// Bit `i` is lane `i` of one register.
    #[inline(always)]
    fn flag_bits(self, flags: Self::m64s) -> u8 {
        let ones = self.select_f64s(flags, self.splat_f64s(1.0), self.splat_f64s(0.0));
        let lanes: &[u64] = bytemuck::cast_slice(std::slice::from_ref(&ones));
        let mut bits = 0;
        for (lane, &one) in lanes.iter().enumerate() {
            bits |= u8::from(one != 0) << lane;
        }
        bits
    }

    /// The last lane of `before`, then the first seven of `block`.
    #[inline(always)]
    fn shift_in(self, before: Vector<Self>, block: Vector<Self>) -> Vector<Self> {
        let (a, b) = (before.block().0, block.block().0);
        self.load(&Block([a[7], b[0], b[1], b[2], b[3], b[4], b[5], b[6]]))
    }

    /// Lane `i` is the sum of `blocks[i]`, from its first lane to its last.
    #[inline(always)]
    fn sums(self, blocks: &[Block; LANES]) -> Vector<Self> {
        let mut rows = [Block::ZERO; LANES];
        self.transpose(blocks.each_ref(), rows.each_mut());
        let mut sums = self.load(&rows[0]);
        for row in &rows[1..] {
            sums = sums + *row;
        }
        sums
    }
}

impl Isa for pulp::Scalar {
    type Registers = [Self::f64s; 8];
    type Flags = [Self::m64s; 8];

    #[inline(always)]
    fn larger(self, a: f64, b: f64) -> f64 {
        if a > b { a } else { b }
    }

    #[inline(always)]
    fn smaller(self, a: f64, b: f64) -> f64 {
        if a < b { a } else { b }
    }
}

#[cfg(target_arch = "aarch64")]
impl Isa for pulp::aarch64::Neon {
    type Registers = [Self::f64s; 4];
    type Flags = [Self::m64s; 4];
}
