//! Takes medians of cases that run in turn.

use std::time::{Duration, Instant};

/// Does one round, and returns its time in milliseconds.
pub type Case<'a> = Box<dyn FnMut() -> f64 + 'a>;

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median of each case.
pub fn medians(rounds: usize, cases: Vec<Case>) -> Vec<f64> {
    in_turns(rounds, cases).into_iter().map(median).collect()
}

/// All results of each case. The cases take turns in a shuffled order.
pub fn in_turns<T: Clone>(
    rounds: usize,
    mut cases: Vec<Box<dyn FnMut() -> T + '_>>,
) -> Vec<Vec<T>> {
    let mut results = vec![vec![]; cases.len()];
    let mut order = Vec::from_iter(0..cases.len());
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..rounds {
        random.shuffle(&mut order);
        for &case in &order {
            results[case].push(cases[case]());
        }
    }
    results
}

/// The milliseconds that `work` takes, and its result.
pub fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64() * 1000.0, result)
}

/// A load in the second of an edit does extra work.
pub fn wait_out_edits() {
    std::thread::sleep(Duration::from_secs(2));
}
