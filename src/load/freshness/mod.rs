//! Is there a fresh generation? If so, use it; if not, say why.

mod declarations;
mod fallback;
mod hit;
mod lookup;
mod reason;

pub use fallback::{last_good, standing_failure, use_last_good};
pub use hit::hit;
pub use lookup::{Lookup, Stale, check_inputs, judge, look_up};
