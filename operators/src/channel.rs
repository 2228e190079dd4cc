//! The first layer: what works on a channel's own samples, and knows nothing of timely.
//!
//! A channel's samples are put in time [`order`], predicted by a [`model`], corrected by what its
//! [`season`] foretells, and then given intervals, scores and alerts by the [`monitor`]. Each step
//! depends on that channel's samples alone, which is why results do not depend on workers or
//! batches. Only [`silence`] looks further, at a reading of the fleet's clock that it is handed.

mod alarm;
pub(crate) mod calendar;
pub(crate) mod context;
mod estimate;
pub(crate) mod evidence;
pub(crate) mod habits;
pub(crate) mod model;
pub(crate) mod monitor;
pub(crate) mod ons;
pub(crate) mod order;
pub mod predictors;
pub(crate) mod profile;
pub(crate) mod sample;
pub(crate) mod scorecard;
pub(crate) mod season;
pub(crate) mod silence;
pub(crate) mod simd;
pub(crate) mod spacing;
pub(crate) mod transform;
