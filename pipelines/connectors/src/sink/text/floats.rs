//! A column of floats as text, in the very digits that [`push_float`] gives.
//!
//! Writing one float is a long chain of steps that each wait for the last. Here each step is a loop
//! over a block of floats, so the processor overlaps them. That covers sizes from about 0.001 to
//! 5e14, where one multiplication is exact, and the library writes the others.
//!
//! A float is `significand / 2^shift`. Times `10^places`, for the most places at which neighbouring
//! floats are less than 1 apart, it is a whole number of 15 or 16 digits and a rest. If a whole
//! number is nearer than half-way to a neighbour, no text is shorter than its digits. Otherwise it
//! takes one more digit, from the rest.
//!
//! [`push_float`]: super::number::push_float

use std::hint::select_unpredictable;
use std::ops::RangeInclusive;

use bytemuck::cast;
use wide::{u8x16, u16x8, u32x4};

/// How many floats a block holds.
pub(super) const BLOCK: usize = 64;
/// Bytes that may be overwritten for one float, of which it keeps at most [`LONGEST`].
pub(super) const ROOM: usize = 48;
pub(super) const LONGEST: usize = 24;

const SHIFTS: RangeInclusive<usize> = 4..=62;
const IMPLICIT_BIT: u64 = 1 << 52;

/// `shift` times the logarithm of 2, rounded down.
const fn places_for(shift: usize) -> usize {
    (shift * 78_913) >> 18
}

/// By shift, the distance between neighbours once they are scaled, as a fraction of 2^64.
static GAPS: [u64; 64] = {
    let (mut gaps, mut shift) = ([0; 64], *SHIFTS.start());
    while shift <= *SHIFTS.end() {
        let places = places_for(shift);
        gaps[shift] = 5_u64.pow(places as u32) << (64 - shift + places);
        shift += 1;
    }
    gaps
};

#[derive(Clone, Copy, Default)]
struct Decimal {
    /// How many of the 16 digits stand after the point; 0 for a float that is not covered.
    places: u8,
    /// The 17th digit.
    last: u8,
    /// How many digits there are up to the last that is not zero.
    length: u8,
    is_negative: bool,
}

pub(super) struct Floats {
    floats: [f64; BLOCK],
    decimals: [Decimal; BLOCK],
    /// Sixteen digits for each, which are first held as four numbers of four digits.
    digits: [[u8; 16]; BLOCK + 1],
}

/// The whole number and the 17th digit of a float that is covered, with its places.
#[inline(always)]
fn scaled(float: f64) -> Option<(u64, u8, usize)> {
    let bits = float.to_bits();
    let shift = 1075_usize.wrapping_sub((bits >> 52) as usize & 0x7ff);
    let fraction = bits & (IMPLICIT_BIT - 1);
    // A power of two is nearer to one of its neighbours.
    (SHIFTS.contains(&shift) && fraction != 0).then_some(())?;
    let gap = GAPS[shift];
    let product = u128::from(IMPLICIT_BIT | fraction) * u128::from(gap);
    let (whole, rest) = ((product >> 64) as u64, product as u64);
    let (rounds_up, rounds_down) = (rest.overflowing_add(gap / 2).1, rest < gap / 2);
    // A quarter is the only tie that would not go to the even digit.
    let last = ((u128::from(rest) * 10 + (1 << 63)) >> 64) as u8 - u8::from(rest == 1 << 62);
    let last = select_unpredictable(rounds_up | rounds_down, 0, last);
    Some((whole + u64::from(rounds_up), last, places_for(shift)))
}

/// The digits of four numbers below 10,000. Each division is a multiplication by the reciprocal.
#[inline(always)]
fn sixteen_digits(fours: u16x8) -> u8x16 {
    let hundreds = fours.mul_keep_high(u16x8::splat(5243)) >> 3_u32;
    let units: u32x4 = cast(fours - hundreds * u16x8::splat(100));
    let pairs = hundreds | cast::<u32x4, u16x8>(units << 16_u32);
    let tens = pairs.mul_keep_high(u16x8::splat(6554));
    cast(tens | (pairs - tens * u16x8::splat(10)) << 8_u32)
}

impl Floats {
    pub fn new() -> Self {
        Self {
            floats: [0.0; BLOCK],
            decimals: [Decimal::default(); BLOCK],
            digits: [[0; 16]; BLOCK + 1],
        }
    }

    /// Works out the digits of up to a [`BLOCK`] of floats.
    #[inline(never)]
    pub fn prepare(&mut self, floats: &[f64]) {
        let slots = self
            .floats
            .iter_mut()
            .zip(&mut self.decimals)
            .zip(&mut self.digits);
        for (&float, ((kept, decimal), digits)) in floats.iter().zip(slots) {
            (*kept, decimal.places) = (float, 0);
            // The digits are put in order by shifts.
            if let Some((whole, last, places)) =
                scaled(float).filter(|_| cfg!(target_endian = "little"))
            {
                let (high, low) = ((whole / 100_000_000) as u32, (whole % 100_000_000) as u32);
                *digits = cast([high / 10_000, high % 10_000, low / 10_000, low % 10_000]);
                (decimal.places, decimal.last) = (places as u8, last);
                decimal.is_negative = float.is_sign_negative();
            }
        }
        for (decimal, text) in self.decimals[..floats.len()]
            .iter_mut()
            .zip(&mut self.digits)
        {
            let digits = sixteen_digits(cast(*text));
            let zeros = digits.simd_eq(u8x16::splat(0)).to_bitmask();
            let counted = (zeros ^ 0xffff) | u32::from(decimal.last != 0) << 16;
            // The exponent of a float gives the highest bit sooner than x86's own instruction.
            decimal.length = ((counted as i32 as f32).to_bits() >> 23).wrapping_sub(126) as u8;
            *text = (digits | u8x16::splat(b'0')).to_array();
        }
    }

    /// Writes the float at this index, unless it is not finite, and gives the length.
    #[inline(always)]
    pub fn write(&self, index: usize, out: &mut [u8; ROOM]) -> usize {
        let index = index % BLOCK;
        let Decimal {
            places,
            last,
            length,
            is_negative,
        } = self.decimals[index];
        let (places, length, sign) = (
            usize::from(places),
            usize::from(length),
            usize::from(is_negative),
        );
        if places == 0 {
            return write_other(self.floats[index], out);
        }
        // Sixteen bytes are always copied, and those too many are written over or left out.
        let digits = &self.digits.as_flattened()[16 * index..][..32];
        out[0] = b'-';
        if places >= 16 {
            let start = sign + 2 + places % 4;
            out[sign..][..8].copy_from_slice(b"0.000000");
            out[start..][..16].copy_from_slice(&digits[..16]);
            out[start + 16] = b'0' + last;
            return start + length;
        }
        let whole = 16 - places;
        let leading_zeros = usize::from((digits[0] == b'0') & (whole > 1));
        let point = sign + whole - leading_zeros;
        out[sign..][..16].copy_from_slice(&digits[leading_zeros..][..16]);
        out[point] = b'.';
        out[point + 1..][..16].copy_from_slice(&digits[whole..][..16]);
        out[sign + 17 - leading_zeros] = b'0' + last;
        point + 1 + length.saturating_sub(whole).max(1)
    }
}

#[inline(never)]
fn write_other(float: f64, out: &mut [u8; ROOM]) -> usize {
    let mut buffer = zmij::Buffer::new();
    let text = if float.is_finite() {
        buffer.format_finite(float)
    } else {
        ""
    };
    out[..text.len()].copy_from_slice(text.as_bytes());
    text.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digits_are_those_of_the_library() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut floats = vec![0.0, -0.0, f64::MIN, 5e-324, -1.2345678901234567e-5];
        for power in -20..60 {
            let round = [2_f64.powi(power), 10_f64.powi(power / 3)];
            floats.extend(round.iter().flat_map(|x| [x.next_down(), *x, x.next_up()]));
        }
        for _ in 0..100_000 {
            let any = f64::from_bits(rng.u64(..) >> 12 | rng.u64(1005..1080) << 52);
            // Those with few bits lie half-way between two decimals.
            let coarse = f64::from_bits(any.to_bits() & u64::MAX << rng.u32(..52));
            let short = (rng.i64(..) >> rng.u32(10..64)) as f64 / 10_f64.powi(rng.i32(0..12));
            floats.extend([any, -any, coarse, short]);
        }
        let (mut block, mut out) = (Floats::new(), [0; ROOM]);
        for floats in floats.chunks(BLOCK) {
            block.prepare(floats);
            for (index, &float) in floats.iter().enumerate() {
                let length = block.write(index, &mut out);
                assert_eq!(
                    str::from_utf8(&out[..length]),
                    Ok(zmij::Buffer::new().format(float))
                );
            }
        }
    }
}
