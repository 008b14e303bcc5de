//! Times as plain numbers, which are easy to store and compare.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// Nanoseconds since 1970.
pub type Time = i64;
pub const SECOND: Time = 1_000_000_000;
const SHORTEST_LAG: Time = SECOND / 250;

pub fn now() -> Time {
    time_of(SystemTime::now())
}

pub fn time_of(time: SystemTime) -> Time {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    since.as_nanos().try_into().unwrap_or(Time::MAX)
}

pub fn system_time(time: Time) -> SystemTime {
    UNIX_EPOCH + Duration::from_nanos(time.try_into().unwrap_or(0))
}

/// File times come from a clock that moves in ticks, and so lags behind `now` by up to this.
pub fn clock_lag() -> Time {
    #[cfg(target_os = "linux")]
    return rustix::time::clock_getres(rustix::time::ClockId::RealtimeCoarse)
        .tv_nsec
        .max(SHORTEST_LAG);
    #[cfg(not(target_os = "linux"))]
    return SHORTEST_LAG;
}
