//! Every error that names a setting.
//!
//! Naming a setting is a promise that it mends the error. Such errors can only be made from this
//! list, and a test has an input for each entry that is refused, and then read with that setting.

macro_rules! refusals {
    ($($(#[$doc:meta])* $variant:ident => $setting:literal,)+) => {
        /// Why an input is refused, where a setting would mend that.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Refusal {
            $($(#[$doc])* $variant,)+
        }

        impl Refusal {
            /// Each of them.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The key of a `[[source]]` that mends it.
            pub fn setting(self) -> &'static str {
                match self {
                    $(Self::$variant => $setting,)+
                }
            }
        }
    };
}

refusals! {
    /// `time` names no column.
    NoSuchTime => "time",
    /// `key` names no column.
    NoSuchKey => "key",
    /// `values` names no column.
    NoSuchValue => "values",
    /// `sheet` names no sheet.
    NoSuchSheet => "sheet",
    /// `key_from_file` does not match the path.
    WrongFileKey => "key_from_file",
    /// `format` is one that no message can have.
    WrongMessageFormat => "format",
    /// `time` names columns that hold no time.
    WrongTime => "time",
    /// No time fits `time_format`.
    WrongTimeFormat => "time_format",
    /// No date is valid in `date_order`.
    WrongDateOrder => "date_order",
    /// No line matches `pattern`.
    WrongPattern => "pattern",
    /// The dates are valid in more than one order.
    OpenDateOrder => "date_order",
    /// A mark may start a fraction or group thousands.
    OpenDecimal => "decimal",
    /// The times may count days or seconds.
    OpenTimeUnit => "time_format",
    /// A column may be a key or a reading.
    OpenKey => "key",
    /// The first row may be names or readings.
    OpenHeader => "header",
    /// The columns may be the times of one day.
    OpenDayPerRow => "day_per_row",
    /// More than one sheet has readings.
    OpenSheet => "sheet",
    /// A time is in no known spelling.
    UnknownTimeSpelling => "time_format",
    /// The times state a zone that is not known, or are skipped by the source's.
    UnknownZone => "timezone",
    /// The dates change their spelling, and jump as they do.
    ChangingDates => "time_format",
    /// The dates have no year.
    NoYear => "year",
    /// Rows would be counted, though the input seems to have times.
    UnusedDate => "time",
    /// Rows would have only their date, though they seem to have a time of day.
    UnusedClock => "time",
    /// No column holds numbers, though one may be a switch.
    NoReadings => "values",
    /// The words of the header do not fit the columns.
    MisfitHeader => "header",
    /// The lines are text with numbers in it.
    FreeText => "pattern",
    /// A WAV file states no usable rate.
    NoRate => "rate",
}
