//! Token buckets: the source's [`Shaper`], the destination's [`Policer`], and the
//! [`ExcessMeter`] by which a transit AS judges both.
//!
//! The three agree: whatever a shaper lets through has no excess.
//!
//! ```
//! use fair_tb::{ExcessMeter, Limit, Shaper, Share, Time};
//! use fair_wire::Seconds;
//!
//! let limit = Limit { rate: "8Mbit".parse()?, burst: "100kB".parse()? };
//! let mut shaper = Shaper::new(limit, Share::WHOLE);
//! let mut meter = ExcessMeter::new(limit);
//!
//! // Offer three times the rate for ten seconds.
//! for packet in 0..30_000 {
//!     let now = Time(Time::from(Seconds(1_800_000_000)).0 + packet * 333_333);
//!     if let Ok(turn) = shaper.reserve(now, now, 1000) {
//!         meter.add(turn.second, 1000);
//!     }
//! }
//! assert_eq!(meter.worst().unwrap().excess(), 0);
//! # Ok::<(), fair_tb::UnitError>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]

mod bucket;
mod clock;
mod excess;
mod policer;
mod pool;
mod shaper;
mod share;
mod units;

pub use bucket::Limit;
pub use clock::{Now, STEP_SILENCE, StepGuard, Stepped, Time};
pub use excess::{ExcessMeter, Run};
pub use policer::{Leftover, Policer};
#[doc(hidden)]
pub use pool::{Account, Credit, Pool};
pub use shaper::{Refusal, Reservation, Shaper};
pub use share::{Share, ShareError};
pub use units::{Bytes, Rate, UnitError};

/// Another name for [`Reservation`].
pub use Reservation as Turn;
