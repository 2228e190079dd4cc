//! A footer that older readers can open.
//!
//! The `parquet` crate declares that the statistics of doubles follow IEEE 754's total order, and
//! has no option not to. Readers from before that order was added, such as Polars 1.36 and
//! DataFusion 48, refuse the whole file for it. The two orders differ only in NaN, which we write
//! as null, and in the sign of zero, which readers of the older order must ignore. So that one is
//! just as true.

/// A column's order in Thrift's compact encoding: a union, of which one empty struct is set.
const TYPE_DEFINED: [u8; 3] = [0x1C, 0, 0];
const TOTAL: [u8; 3] = [0x2C, 0, 0];
/// The orders are the footer's last field. After them come its stop byte, its length and `PAR1`.
const TRAILER: usize = 1 + 4 + 4;

/// Amends the `end` of a file of so many `columns`. One that is not as expected is left as it is.
pub(super) fn use_type_defined_order(end: &mut [u8], columns: usize) {
    let Some(start) = end.len().checked_sub(TRAILER + TOTAL.len() * columns) else {
        return;
    };
    let orders = &mut end[start..].as_chunks_mut().0[..columns];
    if orders
        .iter()
        .all(|order| [TYPE_DEFINED, TOTAL].contains(order))
    {
        orders.fill(TYPE_DEFINED);
    }
}
