//! Eight lanes in memory ([`Block`]) and in registers ([`Vector`], [`Mask`]).

use std::ops::{Add, BitAnd, BitOr, Div, Index, IndexMut, Mul, Neg, Not, Sub};

use bytemuck::{Pod, Zeroable, cast};

use super::Isa;
use crate::stored::{Finite, Freeze};

pub(crate) const LANES: usize = 8;

/// Eight lanes that fill one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Block(pub [f64; LANES]);

impl Block {
    pub const ZERO: Self = Self::splat(0.0);
    /// Each lane's own number.
    pub const INDICES: Self = Self([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// Adds in a fixed order, and in few steps.
    #[inline(always)]
    pub fn sum(&self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

impl Index<usize> for Block {
    type Output = f64;

    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0[lane]
    }
}

impl IndexMut<usize> for Block {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0[lane]
    }
}

/// Eight lanes in registers. Operands may be vectors, blocks or plain numbers.
#[derive(Clone, Copy)]
pub(crate) struct Vector<I: Isa> {
    isa: I,
    registers: I::Registers,
}

/// A truth value for each lane. Comparisons with NaN are false.
#[derive(Clone, Copy)]
pub(crate) struct Mask<I: Isa> {
    isa: I,
    flags: I::Flags,
}

/// What can stand for a vector.
pub(crate) trait Operand<I: Isa>: Copy {
    fn vector(self, isa: I) -> Vector<I>;
}

impl<I: Isa> Operand<I> for Vector<I> {
    #[inline(always)]
    fn vector(self, _: I) -> Self {
        self
    }
}

impl<I: Isa> Operand<I> for Block {
    #[inline(always)]
    fn vector(self, isa: I) -> Vector<I> {
        isa.load(&self)
    }
}

impl<I: Isa> Operand<I> for f64 {
    #[inline(always)]
    fn vector(self, isa: I) -> Vector<I> {
        isa.splat(self)
    }
}

/// Defines methods that apply one of the instruction set's operations to each register.
macro_rules! lanewise {
    ($($(#[$doc:meta])* $vis:vis fn $name:ident($($operand:ident: $type:ty),*) -> $out:ident.$field:ident = $op:ident;)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        $vis fn $name(self $(, $operand: $type)*) -> $out<I> {
            let isa = self.isa;
            $(let $operand = $operand.vector(isa).registers;)*
            let mut out = $out::<I> { isa, $field: Zeroable::zeroed() };
            for i in 0..I::REGISTERS {
                out.$field[i] = isa.$op(self.registers[i] $(, $operand[i])*);
            }
            out
        }
    )*};
}

impl<I: Isa> Vector<I> {
    #[inline(always)]
    pub(super) fn new(isa: I, registers: I::Registers) -> Self {
        Self { isa, registers }
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(super) fn registers(self) -> I::Registers {
        self.registers
    }

    #[inline(always)]
    pub fn block(self) -> Block {
        Block(cast(self.registers))
    }

    lanewise! {
        /// `self * factor + term`, fused where the CPU can.
        pub fn mul_add(factor: impl Operand<I>, term: impl Operand<I>) -> Vector.registers = mul_add_e_f64s;
        /// `term - self * factor`, fused where the CPU can.
        pub fn neg_mul_add(factor: impl Operand<I>, term: impl Operand<I>) -> Vector.registers = negate_mul_add_e_f64s;
        /// Gives `other` where either is NaN.
        pub fn max(other: impl Operand<I>) -> Vector.registers = larger;
        /// Gives `other` where either is NaN.
        pub fn min(other: impl Operand<I>) -> Vector.registers = smaller;
        pub fn abs() -> Vector.registers = abs_f64s;
        pub fn sqrt() -> Vector.registers = sqrt_f64s;
        pub fn lt(other: impl Operand<I>) -> Mask.flags = less_than_f64s;
        pub fn le(other: impl Operand<I>) -> Mask.flags = less_than_or_equal_f64s;
        pub fn gt(other: impl Operand<I>) -> Mask.flags = greater_than_f64s;
        pub fn ge(other: impl Operand<I>) -> Mask.flags = greater_than_or_equal_f64s;
        pub fn eq(other: impl Operand<I>) -> Mask.flags = equal_f64s;
    }

    /// Limits to `±bound`. NaN becomes `bound`.
    #[inline(always)]
    pub fn clip(self, bound: impl Operand<I>) -> Self {
        let bound = bound.vector(self.isa);
        self.min(bound).max(-bound)
    }

    #[inline(always)]
    pub fn is_finite(self) -> Mask<I> {
        self.abs().le(f64::MAX)
    }
}

macro_rules! arithmetic {
    ($($trait:ident $name:ident $op:ident),*) => {$(
        impl<I: Isa, T: Operand<I>> $trait<T> for Vector<I> {
            type Output = Self;
            lanewise! { fn $name(other: T) -> Vector.registers = $op; }
        }
    )*};
}

arithmetic!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

impl<I: Isa> Neg for Vector<I> {
    type Output = Self;
    lanewise! { fn neg() -> Vector.registers = neg_f64s; }
}

impl<I: Isa> Mask<I> {
    /// `yes` in the true lanes and `no` in the others.
    #[inline(always)]
    pub fn select(self, yes: impl Operand<I>, no: impl Operand<I>) -> Vector<I> {
        let (yes, mut out) = (yes.vector(self.isa), no.vector(self.isa));
        for i in 0..I::REGISTERS {
            out.registers[i] =
                self.isa
                    .select_f64s(self.flags[i], yes.registers[i], out.registers[i]);
        }
        out
    }

    /// Whether some lane is true.
    #[inline(always)]
    pub fn any(self) -> bool {
        let mut flags = self.flags[0];
        for i in 1..I::REGISTERS {
            flags = self.isa.or_m64s(flags, self.flags[i]);
        }
        self.isa.flag_bits(flags) != 0
    }

    /// Bit `i` is lane `i`.
    #[inline(always)]
    pub fn bits(self) -> u8 {
        let mut bits = 0;
        for i in 0..I::REGISTERS {
            bits |= self.isa.flag_bits(self.flags[i]) << (i * I::F64_LANES);
        }
        bits
    }
}

macro_rules! logic {
    ($($trait:ident $name:ident($($other:ident)?) $op:ident),*) => {$(
        impl<I: Isa> $trait for Mask<I> {
            type Output = Self;

            #[inline(always)]
            fn $name(mut self $(, $other: Self)?) -> Self {
                for i in 0..I::REGISTERS {
                    self.flags[i] = self.isa.$op(self.flags[i] $(, $other.flags[i])?);
                }
                self
            }
        }
    )*};
}

logic!(BitAnd bitand(other) and_m64s, BitOr bitor(other) or_m64s, Not not() not_m64s);

/// A block of one channel's own numbers.
impl Freeze<[Finite; LANES]> for Block {
    fn freeze(&self) -> [Finite; LANES] {
        self.0.freeze()
    }

    fn thaw(stored: [Finite; LANES]) -> Self {
        Self(Freeze::thaw(stored))
    }
}

/// A block with a number for each of eight channels, of which the first is stored.
impl Freeze<f64> for Block {
    fn freeze(&self) -> f64 {
        self[0]
    }

    fn thaw(stored: f64) -> Self {
        Self::splat(stored)
    }
}
