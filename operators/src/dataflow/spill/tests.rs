use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::*;

/// Ordered by the first alone.
type Pair = (u16, u64);

impl Record for Pair {
    fn order(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }

    fn write(&self, out: &mut Encoder) -> Result<(), SnapshotError> {
        out.value(self)
    }

    fn read(input: &mut Decoder) -> Result<Self, SnapshotError> {
        input.value()
    }
}

fn pairs() -> Vec<Pair> {
    let mut rng = SmallRng::seed_from_u64(1);
    (0..5_000).map(|at| (rng.random_range(..700), at)).collect()
}

/// A spill whose files come from `create`, given their number, and the errors that it has had.
fn spill(
    create: impl Fn(usize) -> io::Result<File> + 'static,
) -> (Spill, Rc<RefCell<Vec<SpillError>>>) {
    let (made, errors) = (Cell::new(0), Rc::<RefCell<Vec<_>>>::default());
    let seen = Rc::clone(&errors);
    let spill = Spill::new(
        move || create(made.replace(made.get() + 1)),
        move |error| seen.borrow_mut().push(error),
    );
    (spill.keep(16), errors)
}

#[test]
fn records_come_back_in_order_however_soon_the_disk_is_full() {
    let mut sorted = pairs();
    sorted.sort_by_key(|pair| pair.0);
    let mut sums = BTreeMap::new();
    for (key, value) in pairs() {
        *sums.entry(key).or_default() += value;
    }
    // File 32 is that of the first merge.
    for room in [0, 5, FAN_IN, 100, usize::MAX] {
        let (spill, errors) = spill(move |file| match file {
            _ if file >= room => Err(io::ErrorKind::StorageFull.into()),
            _ => tempfile::tempfile(),
        });
        let mut plain = Sorter::new(Some(spill));
        pairs().into_iter().for_each(|pair| plain.push(pair));
        assert!(plain.runs.len() < 3 * FAN_IN);
        assert_eq!(plain.buffer.len() < 4, room == usize::MAX);
        assert_eq!(errors.borrow().len(), usize::from(room < usize::MAX));

        let mut bytes = Vec::new();
        plain.snapshot(&mut Writer::headless(&mut bytes)).unwrap();
        let mut reader = Reader::headless(bytes.as_slice());
        let mut summed = Sorter::<Pair>::new(plain.spill.clone()).combining(|a, b| a.1 += b.1);
        for _ in 0..plain.len() {
            summed.push(Pair::read(&mut reader.record().unwrap()).unwrap());
        }
        assert_eq!(Vec::from_iter(plain.drain()), sorted);
        assert_eq!(Vec::from_iter(summed.drain()), Vec::from_iter(sums.clone()));
    }
}

#[test]
fn a_file_that_cannot_be_read_back_is_told_of() {
    let (spill, errors) = spill(|_| tempfile::tempfile());
    let mut sorter = Sorter::new(Some(spill));
    (0..20).for_each(|key| sorter.push((key, 0)));
    sorter.runs[2].file.set_len(25).unwrap();
    assert_eq!(sorter.drain().count(), 8);
    assert!(matches!(errors.borrow()[..], [SpillError::Read(_)]));
}
