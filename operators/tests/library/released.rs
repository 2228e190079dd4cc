//! The first release's interface, item by item. If this stops compiling, users' programs do too.
//!
//! `tests/operator` and the other files here use the operators' own methods.

#![allow(clippy::type_complexity)]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::num::{NonZeroU64, NonZeroUsize};
use std::ops::Range;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use timely_ons::predictors::{
    self, Algorithm, Bank, Mode, Run, Settings, SettingsBuilder, SettingsError, Simd, StateError,
};
use timely_ons::*;

macro_rules! typed {
    ($($item:expr => $type:ty;)*) => { $(const _: $type = $item;)* };
}

macro_rules! fields {
    ($($type:ty { $($field:ident: $of:ty),* })*) => {
        $($(const _: fn(&$type) -> &$of = |whole| &whole.$field;)*)*
    };
}

macro_rules! implements {
    ($($($type:ty),*: [$($bounds:tt)*];)*) => {$(
        const _: () = {
            const fn holds<T: $($bounds)*>() {}
            $(holds::<$type>();)*
        };
    )*};
}

type K = u32;
type Saved = Result<(), SnapshotError>;

typed! {
    Batch::new => fn(u64, Vec<K>, Vec<u32>, Vec<i64>, Vec<f64>, Vec<u64>) -> Result<Batch<K>, BatchError>;
    Batch::tick => fn(u64, i64) -> Batch<K>;
    Batch::with_order => fn(Batch<K>, Order) -> Batch<K>;
    Order::with_lateness => fn(Order, Duration) -> Order;
    Order::with_repeats => fn(Order, Repeats) -> Order;
    Options::sensitivity => fn(Options<K>, fn(&K) -> Sensitivity) -> Options<K>;
    Options::forecasts => fn(Options<K>, NonZeroUsize, Cadence) -> Options<K>;
    Options::ttl => fn(Options<K>, Duration) -> Options<K>;
    Options::max_channels => fn(Options<K>, usize) -> Options<K>;
    Options::simd => fn(Options<K>, Simd) -> Options<K>;
    Ons::new => fn(Settings) -> Ons<K>;
    Ons::by_key => fn(fn(&K) -> Settings) -> Ons<K>;
    Ons::simd => fn(Ons<K>, Simd) -> Ons<K>;
    [Sensitivity::level, Sensitivity::threshold] => [fn(&Sensitivity) -> f64; 2];
    [Sensitivity::with_level, Sensitivity::with_threshold] => [fn(Sensitivity, f64) -> Result<Sensitivity, SettingsError>; 2];
    Channels::count => fn(&Channels<K>) -> usize;
    Channels::totals => fn(&Channels<K>) -> Totals;
    Channels::for_each => fn(&Channels<K>, fn(Status<K>));
    Channels::status => fn(&Channels<K>, &K) -> Option<Status<K>>;
    Channels::weights => fn(&Channels<K>, &K) -> Option<Vec<f64>>;
    Channels::forecast => fn(&Channels<K>, &K, NonZeroUsize) -> Option<Forecast<K>>;
    Channels::suspend => fn(&Channels<K>);
    Channels::snapshot => fn(&Channels<K>, std::io::Sink) -> Saved;
    Channels::restore => fn(&Channels<K>, std::io::Empty) -> Saved;
    Totals::merge => fn(&mut Totals, &Totals);
    [Totals::mae, Totals::repeat_last_mae, Totals::relative_error] => [fn(&Totals) -> Option<f64>; 3];
    Windows::new => fn(Duration, fn(&K) -> u8) -> Windows<K, u8>;
    Windows::top => fn(Windows<K, u8>, usize) -> Windows<K, u8>;
    [Windows::grace, Windows::retain] => [fn(Windows<K, u8>, Duration) -> Windows<K, u8>; 2];
    OpenWindows::count => fn(&OpenWindows<K, u8>) -> usize;
    OpenWindows::expired => fn(&OpenWindows<K, u8>) -> u64;
    OpenWindows::snapshot => fn(&OpenWindows<K, u8>, std::io::Sink) -> Saved;
    OpenWindows::restore => fn(&OpenWindows<K, u8>, std::io::Empty) -> Saved;
    [Summary::channels, Summary::count, Summary::alerts] => [fn(&Summary<K>) -> u64; 3];
    [Summary::mean, Summary::min, Summary::max, Summary::mae, Summary::rmse] => [fn(&Summary<K>) -> Option<f64>; 5];
    |summary| summary.top().next() => fn(&Summary<K>) -> Option<(&K, f64)>;
    |all| all.series().next() => fn(&Predictions<K>) -> Option<Series<K>>;
    |all| all.iter().next() => fn(&Predictions<K>) -> Option<Prediction<&K>>;
    |all| all.into_iter().next().map(|row| row.cloned()) => fn(&Predictions<K>) -> Option<Prediction<K>>;
    Predictions::alerts => fn(&Predictions<K>) -> &[Alert<K>];
    Predictions::forecasts => fn(&Predictions<K>) -> &[Forecast<K>];
    Predictions::rejected => fn(&Predictions<K>) -> &[Rejection<K>];
    AlertKind::as_str => fn(AlertKind) -> &'static str;
    AlertState::as_str => fn(AlertState) -> &'static str;

    Bank::new => fn(Settings) -> Bank;
    Bank::with_simd => fn(Settings, Simd) -> Option<Bank>;
    Bank::settings => fn(&Bank) -> &Settings;
    Bank::simd => fn(&Bank) -> Simd;
    Bank::len => fn(&Bank) -> usize;
    Bank::is_empty => fn(&Bank) -> bool;
    Bank::push => fn(&mut Bank) -> u32;
    Bank::reset => fn(&mut Bank, u32);
    Bank::advance => fn(&mut Bank, &[Run], &[f64], &mut [f64]);
    Bank::forecast => fn(&Bank, u32, &mut [f64], &mut [f64]);
    Bank::weights => fn(&Bank, u32) -> Vec<f64>;
    Bank::breakdowns => fn(&Bank) -> u64;
    Bank::save => fn(&Bank, u32, &mut Vec<u8>);
    Bank::load => fn(&mut Bank, u32, &[u8]) -> Result<(), StateError>;
    predictors::Series::new => fn(Settings) -> predictors::Series;
    predictors::Series::observe => fn(&mut predictors::Series, f64) -> f64;
    predictors::Series::forecast => fn(&predictors::Series, usize) -> Vec<f64>;
    predictors::Series::weights => fn(&predictors::Series) -> Vec<f64>;
    Run { channel: 0, start: 0, len: 0, after_gap: false } => Run;
    Run::range => fn(&Run) -> Range<usize>;
    Algorithm::max_order => fn(Algorithm) -> usize;
    Settings::builder => fn() -> SettingsBuilder;
    Settings::algorithm => fn(&Settings) -> Algorithm;
    Settings::mode => fn(&Settings) -> Mode;
    Settings::order => fn(&Settings) -> usize;
    [Settings::alpha, Settings::step, Settings::epsilon] => [fn(&Settings) -> Option<f64>; 3];
    Settings::offset => fn(&Settings) -> bool;
    SettingsBuilder::algorithm => fn(SettingsBuilder, Algorithm) -> SettingsBuilder;
    SettingsBuilder::mode => fn(SettingsBuilder, Mode) -> SettingsBuilder;
    SettingsBuilder::order => fn(SettingsBuilder, usize) -> SettingsBuilder;
    [SettingsBuilder::alpha, SettingsBuilder::step, SettingsBuilder::epsilon] => [fn(SettingsBuilder, f64) -> SettingsBuilder; 3];
    SettingsBuilder::offset => fn(SettingsBuilder, bool) -> SettingsBuilder;
    SettingsBuilder::build => fn(SettingsBuilder) -> Result<Settings, SettingsError>;
    SettingsError::setting => fn(&SettingsError) -> &'static str;
    StateError::new => fn(String) -> StateError;
    Simd::detect => fn() -> Simd;
    Simd::available => fn() -> Vec<Simd>;

    [Simd::Avx512, Simd::Avx2, Simd::Neon, Simd::Portable] => [Simd; 4];
    [Algorithm::FastOns, Algorithm::Ons, Algorithm::Ogd] => [Algorithm; 3];
    [Mode::Adaptive, Mode::Plain] => [Mode; 2];
    [Repeats::Keep, Repeats::First, Repeats::Last] => [Repeats; 3];
    [AlertKind::Anomaly, AlertKind::Stuck, AlertKind::Silent] => [AlertKind; 3];
    |(AlertState::Raised | AlertState::Cleared)| () => fn(AlertState);
    [Cadence::AtEnd, Cadence::Samples(NonZeroU64::MIN), Cadence::Period(Duration::ZERO)] => [Cadence; 3];
    [BatchError::UnevenColumns, BatchError::NoSuchKey(0_u32)] => [BatchError; 2];
    [Reason::Late { behind: 0_i64 }, Reason::Wild, Reason::Repeated, Reason::Replaced, Reason::NotFinite, Reason::TooManyChannels] => [Reason; 6];
    SnapshotError::Io => fn(std::io::Error) -> SnapshotError;
    SnapshotError::Version => fn(u32) -> SnapshotError;
    SnapshotError::Damaged => fn(String) -> SnapshotError;
    SnapshotError::State => fn(StateError) -> SnapshotError;
}

fields! {
    Prediction<K> { key: K, time: i64, value: f64, prediction: Option<f64>, lower: Option<f64>, upper: Option<f64>, score: Option<f64> }
    Alert<K> { key: K, time: i64, kind: AlertKind, state: AlertState, value: Option<f64>, prediction: Option<f64>, score: Option<f64> }
    Forecast<K> { key: K, made_at: i64, steps: Vec<Step> }
    Step { time: Option<i64>, value: Option<f64>, lower: Option<f64>, upper: Option<f64> }
    Rejection<K> { key: K, time: i64, value: f64, tag: u64, reason: Reason }
    Status<K> { key: K, samples: u64, last: Option<(i64, f64)>, interval: Option<i64>, mae: Option<f64>, repeat_last_mae: Option<f64>, alerts: u64, raised: Vec<AlertKind> }
    Totals { channels: u64, dropped_channels: u64, predicted: u64, rejected: u64, waiting: u64, alerts: u64, breakdowns: u64 }
    Window<K, u8> { start: i64, group: u8, revision: u64, summary: Summary<K> }
}

const _: for<'a> fn(Series<'a, K>) -> (&'a K, &'a [i64], [&'a [f64]; 5], bool) = |series| {
    let Series {
        key,
        times,
        values,
        predictions,
        lower,
        upper,
        scores,
        ends,
        ..
    } = series;
    (
        key,
        times,
        [values, predictions, lower, upper, scores],
        ends,
    )
};

implements! {
    Prediction<K>, Alert<K>, Forecast<K>, Step, Rejection<K>, Reason, Status<K>, Totals, Window<K, u8>, Summary<K>,
    Order, Repeats, Sensitivity, AlertKind, AlertState, Settings, SettingsBuilder, Algorithm, Mode:
        [Clone + Debug + PartialEq + Serialize + DeserializeOwned + Send + Sync];
    Reason, Totals, Order, Repeats, Cadence, BatchError, Run: [Copy + Eq + Debug];
    Step, Sensitivity: [Copy];
    AlertKind, AlertState: [Copy + Ord + Hash];
    Algorithm, Mode, Simd: [Copy + Eq + Hash + Display];
    Summary<K>: [Ord];
    Bank, predictors::Series, Batch<K>: [Clone + Debug + Send + Sync];
    Totals, Order, Repeats, Sensitivity, Settings, SettingsBuilder, Algorithm, Mode, Run, Batch<K>,
    Options<K>, Ons<K>, Predictions<K>, predictors::Series: [Default];
    SnapshotError, StateError, SettingsError, BatchError: [std::error::Error + Send + Sync];
    String, (u8, String): [Key];
    Ons<K>, Zero: [Model<K>];
}

/// A model with just the methods that the first release required.
struct Zero;

impl Model<K> for Zero {
    fn open(&mut self, _: u32, _: &K) {}

    fn advance(&mut self, runs: &[Run], _: &[f64], predictions: &mut [f64]) {
        runs.iter()
            .for_each(|run| predictions[run.range()].fill(0.0));
    }

    fn forecast(&self, _: u32, path: &mut [f64], spread: &mut [f64]) {
        path.fill(0.0);
        spread.fill(1.0);
    }

    fn save(&self, _: u32, _: &mut Vec<u8>) -> Saved {
        Err(SnapshotError::Unsupported)
    }

    fn load(&mut self, _: u32, _: &[u8]) -> Saved {
        Err(SnapshotError::Unsupported)
    }
}

#[test]
fn a_model_of_the_first_release_is_still_asked_for_every_number() {
    use crate::harness::{HOUR, fleet};

    let run = crate::harness::Run {
        options: || Options::default().forecasts(NonZeroUsize::MIN, Cadence::AtEnd),
        ..crate::harness::Run::new(|| Zero)
    };
    let outcome = run.over(&fleet(1, 1_000, HOUR));
    assert_eq!(
        outcome
            .rows
            .iter()
            .filter(|row| row.prediction == Some(0.0))
            .count(),
        1_000
    );
    assert_eq!(outcome.forecasts[0].steps[0].value, Some(0.0));
    assert_eq!((Zero.weights(0), Zero.breakdowns()), (Vec::new(), 0));
}
