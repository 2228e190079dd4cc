//! Short decimals, read eight digits at a time in one machine word.
//!
//! Nearly every reading in a log is such a number, and a general parser spends most of its time on
//! branches that depend on the count of digits.

const POWERS: [u64; 16] = {
    let mut powers = [1; 16];
    let mut exponent = 1;
    while exponent < 16 {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

const EACH: u64 = 0x0101_0101_0101_0101;

/// The first eight bytes, in which each digit has become its value.
#[inline(always)]
fn digit_word(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(*bytes.first_chunk().unwrap_or(&[0; 8])) ^ (EACH * 0x30)
}

/// The top bit of each byte that is no digit. A carry can only leave such a byte, and so spoils
/// only those after it.
#[inline(always)]
fn non_digits(word: u64) -> u64 {
    (word | word.wrapping_add(EACH * 0x76)) & (EACH * 0x80)
}

#[inline(always)]
fn eight_digits(word: u64) -> u64 {
    let pairs = (word.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// The value and the count of the digits that eight bytes start with.
#[inline(always)]
fn leading_digits(bytes: &[u8]) -> (u64, usize) {
    let word = digit_word(bytes);
    let count = non_digits(word).trailing_zeros() / 8;
    (
        eight_digits(word.unbounded_shl(64 - 8 * count)),
        count as usize,
    )
}

/// The decimal in the first `length` bytes, if it has at most eight after its sign. No branch
/// depends on how many digits there are.
#[inline(always)]
pub(crate) fn tiny_decimal(window: &[u8; 32], length: usize, mark: u8) -> Option<f64> {
    /// By the place of the mark in the word, or by 8 if there is none.
    static DIVISORS: [f64; 9] = [1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1.0, 1.0];
    let sign = usize::from(window[0] == b'-');
    let spare = (8 + sign).checked_sub(length).filter(|&spare| spare < 8)?;
    let word = digit_word(&window[sign..]) << (8 * spare);
    let others = non_digits(word);
    // The lowest bit of the mark's byte, and the bits below it.
    let (at, below) = (others >> 7, (others >> 7).saturating_sub(1));
    let digits = word ^ at.wrapping_mul(u64::from(mark ^ 0x30));
    let ends_in_digit = others >> 63 == 0;
    ((at & below | digits & at.wrapping_mul(0xff)) == 0 && ends_in_digit).then(|| {
        let closed_up = digits + (digits & below) * 0xff;
        let size =
            eight_digits(closed_up) as i64 as f64 / DIVISORS[others.trailing_zeros() as usize / 8];
        f64::from_bits(size.to_bits() | (sign as u64) << 63)
    })
}

/// The short decimal that `window` starts with, and its length. The caller must check that the
/// cell ends there, since a longer number gives its first digits.
///
/// With at most 15 digits, the digits and the power of ten are both exact in an `f64`, so their
/// quotient is correctly rounded.
#[inline(always)]
pub(crate) fn short_decimal(window: &[u8; 32], mark: u8) -> Option<(f64, usize)> {
    let sign = usize::from(window[0] == b'-');
    let (mut digits, whole) = leading_digits(&window[sign..]);
    let (mut end, mut places) = (sign + whole, 0);
    if window[end] == mark {
        let (fraction, count) = leading_digits(&window[end + 1..]);
        (digits, end, places) = (digits * POWERS[count] + fraction, end + 1 + count, count);
    }
    ((1..=15).contains(&(whole + places)) && window[end - 1] != mark).then(|| {
        let size = digits as i64 as f64 / POWERS[places] as i64 as f64;
        (f64::from_bits(size.to_bits() | (sign as u64) << 63), end)
    })
}
