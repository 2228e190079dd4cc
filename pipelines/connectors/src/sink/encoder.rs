//! A worker's way into a sink. Formatting is most of the cost of writing, so each worker does its
//! own, and takes the sink's lock only to hand over whole rows.

use std::sync::Arc;

use super::bytes::PIECE_BYTES;
#[cfg(feature = "kafka")]
use super::kafka::Messages;
#[cfg(feature = "parquet")]
use super::parquet::Columns;
use super::text::{Text, Untimed};
use super::{Cell, Error, Output, Sink};

/// Formats rows on one worker, and hands them to the sink whole.
///
/// Rows that were not [flushed](Encoder::flush) are lost when it is dropped.
pub struct Encoder {
    sink: Arc<Sink>,
    pending: Pending,
}

enum Pending {
    Lines(Text, Vec<u8>),
    #[cfg(feature = "kafka")]
    Messages(Text, Messages),
    #[cfg(feature = "parquet")]
    Columns(Columns),
}

impl Encoder {
    pub(super) fn new(sink: Arc<Sink>) -> Self {
        let text = |untimed| Text::new(sink.format, &sink.table, untimed);
        let lines = |untimed| Pending::Lines(text(untimed), Vec::new());
        let pending = match sink.output {
            #[cfg(feature = "parquet")]
            Output::Parquet(_) => Pending::Columns(Columns::new(&sink.table)),
            #[cfg(feature = "kafka")]
            Output::Kafka(_) => {
                Pending::Messages(text(Untimed::Tagged), Messages::new(&sink.table))
            }
            #[cfg(feature = "http")]
            Output::Http(_) => lines(Untimed::Stamped),
            _ => lines(Untimed::Tagged),
        };
        Self { sink, pending }
    }

    /// Writes one row.
    ///
    /// # Panics
    /// If the cells are not those of the sink's table.
    pub fn row(&mut self, cells: &[Cell]) -> Result<(), Error> {
        assert_eq!(
            cells.len(),
            self.sink.table.columns.len(),
            "a cell for each column"
        );
        #[cfg(feature = "http")]
        if let Output::Http(poster) = &self.sink.output
            && poster.takes_alerts()
        {
            return poster.alert(cells);
        }
        let full = match &mut self.pending {
            Pending::Lines(text, lines) => {
                text.row(lines, cells);
                #[cfg(feature = "mqtt")]
                if let Output::Mqtt(publisher) = &self.sink.output {
                    let outcome = publisher.publish(cells, &lines[..lines.len() - 1]);
                    lines.clear();
                    return outcome;
                }
                lines.len() >= PIECE_BYTES
            }
            #[cfg(feature = "kafka")]
            Pending::Messages(text, messages) => {
                messages.push(cells, |line| text.row(line, cells));
                messages.size() >= PIECE_BYTES
            }
            #[cfg(feature = "parquet")]
            Pending::Columns(columns) => {
                columns.push(cells);
                columns.is_full()
            }
        };
        if full { self.flush() } else { Ok(()) }
    }

    /// Writes a row for each time: the time, the channel, and a number from each column.
    ///
    /// # Panics
    /// If a column is shorter than `times`.
    pub fn series(
        &mut self,
        channel: &str,
        times: &[i64],
        columns: &[&[f64]],
    ) -> Result<(), Error> {
        let mut done = 0;
        while done < times.len() {
            let full = match (&mut self.pending, &self.sink.output) {
                (Pending::Lines(Text::Csv(csv), lines), Output::Bytes(_)) => {
                    done = csv.push_series(lines, channel, times, columns, done);
                    lines.len() >= PIECE_BYTES
                }
                #[cfg(feature = "parquet")]
                (Pending::Columns(rows), _) => {
                    done = rows.push_series(channel, times, columns, done);
                    rows.is_full()
                }
                _ => return self.series_by_rows(channel, times, columns),
            };
            if full {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn series_by_rows(
        &mut self,
        channel: &str,
        times: &[i64],
        columns: &[&[f64]],
    ) -> Result<(), Error> {
        let mut cells = Vec::with_capacity(2 + columns.len());
        for (row, &time) in times.iter().enumerate() {
            cells.clear();
            cells.extend([Cell::Time(time), Cell::Text(channel)]);
            cells.extend(columns.iter().map(|column| Cell::Number(column[row])));
            self.row(&cells)?;
        }
        Ok(())
    }

    /// Says that a channel is gone, to a sink that keeps its alerts.
    pub fn drop_channel(&mut self, channel: &str) -> Result<(), Error> {
        match &self.sink.output {
            #[cfg(feature = "http")]
            Output::Http(poster) => poster.drop_channel(channel),
            _ => Ok(()),
        }
    }

    /// Hands every row so far to the sink. Text goes straight on to the operating system.
    pub fn flush(&mut self) -> Result<(), Error> {
        match (&mut self.pending, &self.sink.output) {
            (Pending::Lines(_, lines), Output::Bytes(output)) if !lines.is_empty() => {
                output.write(lines)?;
                lines.clear();
                Ok(())
            }
            #[cfg(feature = "http")]
            (Pending::Lines(_, lines), Output::Http(poster)) => {
                poster.write(lines)?;
                lines.clear();
                Ok(())
            }
            #[cfg(feature = "kafka")]
            (Pending::Messages(_, messages), Output::Kafka(producer)) => producer.send(messages),
            #[cfg(feature = "parquet")]
            (Pending::Columns(columns), Output::Parquet(output)) => output.append(columns),
            _ => Ok(()),
        }
    }
}
