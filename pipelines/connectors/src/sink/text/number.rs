//! Numbers as the shortest text that reads back the same.

const ROOM: usize = size_of::<zmij::Buffer>();
const _: () = assert!(align_of::<zmij::Buffer>() == 1);

/// Appends a finite float.
///
/// The formatter's scratch buffer is laid over the vector's spare capacity. Copying out of a
/// separate one would load bytes that were just stored in pieces, which stalls the processor.
#[inline]
#[allow(unsafe_code)]
pub(super) fn push_float(out: &mut Vec<u8>, number: f64) {
    out.reserve(ROOM);
    let end = out.spare_capacity_mut().as_mut_ptr().cast::<zmij::Buffer>();
    // SAFETY: `ROOM` bytes are spare and the alignment is 1, so a `Buffer` fits at `end`. It is
    // initialised before the reference is made, and `out` is not touched while that lives.
    let scratch = unsafe {
        end.write(zmij::Buffer::new());
        &mut *end
    };
    let text = scratch.format_finite(number);
    assert!(
        text.as_ptr() == end.cast(),
        "zmij formats at the start of its buffer"
    );
    let length = out.len() + text.len();
    // SAFETY: `text` is initialised, and starts at the vector's old end.
    unsafe { out.set_len(length) };
}

pub(super) fn push_integer(out: &mut Vec<u8>, integer: impl itoa::Integer) {
    out.extend_from_slice(itoa::Buffer::new().format(integer).as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_finite_float_reads_back_the_same() {
        let mut rng = fastrand::Rng::with_seed(1);
        let edges = [
            0.0,
            -0.0,
            f64::MIN,
            f64::MAX,
            -f64::MIN_POSITIVE,
            5e-324,
            -1.2345678901234567e-5,
        ];
        let random = (0..50_000).map(|_| f64::from_bits(rng.u64(..)));
        for number in edges
            .into_iter()
            .chain(random)
            .filter(|number| number.is_finite())
        {
            let mut out = b"x".to_vec();
            push_float(&mut out, number);
            let read: f64 = str::from_utf8(&out[1..]).unwrap().parse().unwrap();
            assert_eq!(read.to_bits(), number.to_bits());
        }
    }
}
