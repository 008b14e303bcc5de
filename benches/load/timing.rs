//! Takes medians of cases that run in turn.

use std::time::Instant;

/// Does one round, and returns its time in milliseconds.
pub type Case<'a> = Box<dyn FnMut() -> f64 + 'a>;

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median of each case. The cases take turns in a shuffled order.
pub fn medians(rounds: usize, mut cases: Vec<Case>) -> Vec<f64> {
    let mut times = vec![vec![]; cases.len()];
    let mut order = Vec::from_iter(0..cases.len());
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..rounds {
        random.shuffle(&mut order);
        for &case in &order {
            times[case].push(cases[case]());
        }
    }
    times.into_iter().map(median).collect()
}

/// The milliseconds that `work` takes, and its result.
pub fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64() * 1000.0, result)
}
