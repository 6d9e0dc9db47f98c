//! The forgery bound, at slacks small enough to watch: a destination that guesses marks wins with
//! probability below 2 to the minus the slack. `--nocapture` shows the table in the threat model.

use fair_crypto::{Master, Origin};
use fair_proof::{Record, Report, Tally};
use fair_sim::{SOURCE, START, TERMS, record};
use fair_wire::{Shapes, Tag};
use fastrand::Rng;

const SLACKS: [u64; 6] = [0, 1, 2, 3, 4, 6];

/// Each packet is of a forbidden shape, so that every lucky byte counts and none is within CIR.
struct Strategy {
    packets: u32,
    /// How many different MACs are tried for each packet, under one nonce.
    tries: u8,
    /// The size of all packets but the first, which has 1000 bytes.
    size: u16,
}

const STRATEGIES: [Strategy; 6] = [
    Strategy { packets: 7, tries: 1, size: 1000 },
    Strategy { packets: 15, tries: 1, size: 1000 },
    Strategy { packets: 47, tries: 1, size: 1000 },
    Strategy { packets: 47, tries: 1, size: 500 },
    Strategy { packets: 5, tries: 3, size: 1000 },
    Strategy { packets: 2, tries: 7, size: 1000 },
];

impl Strategy {
    /// One protest, against real marks under a key that the destination has not seen.
    fn attempt(&self, rng: &mut Rng) -> Report {
        let key = Master::new(START, std::array::from_fn(|_| rng.u8(..))).mark_key(START);
        let mut tally = Tally::new(TERMS, 0);
        for sequence in 0..self.packets {
            let length = if sequence == 0 { 1000 } else { self.size };
            let mut guess = Record { length, shapes: Shapes::ALL, ..record(START, sequence) };
            let Record { source, destination, .. } = guess;
            let origin = Origin { source, destination, neighbour: SOURCE };
            let mark = key.mark(&origin, &guess.fields(Tag(1)), 0);
            for mac in 0..self.tries {
                guess.slots[0] = mac;
                tally.add(&guess, mac == mark);
            }
        }
        tally.finish()
    }
}

/// For each slack, the share of `trials` that the best strategy wins.
fn best_shares(trials: u32) -> [f64; SLACKS.len()] {
    let (mut rng, mut best) = (Rng::with_seed(1), [0; SLACKS.len()]);
    for strategy in STRATEGIES {
        let mut wins = [0; SLACKS.len()];
        for report in (0..trials).map(|_| strategy.attempt(&mut rng)) {
            for (wins, slack) in wins.iter_mut().zip(SLACKS) {
                *wins += u32::from(report.finding_at(slack).admits());
            }
            assert!(!report.finding().admits());
        }
        best = std::array::from_fn(|at| best[at].max(wins[at]));
    }
    best.map(|wins| f64::from(wins) / f64::from(trials))
}

fn check(trials: u32) {
    for (slack, share) in SLACKS.into_iter().zip(best_shares(trials)) {
        let bound = 0.5f64.powi(slack as i32);
        println!("slack {slack}: won {share:.6}, bound {bound:.6}");
        assert!(share < bound);
        assert!(share > 0.0 || slack > 2, "the simulation must be able to see a win");
    }
}

#[test]
fn guessing_wins_less_often_than_the_bound() {
    check(3000);
}

#[test]
#[ignore = "a million protests for each strategy"]
fn guessing_wins_less_often_than_the_bound_at_length() {
    check(1_000_000);
}

/// The step on which the derivation rests, for every number of tries and 1000 sizes.
#[test]
fn no_guess_raises_the_expectation_that_bounds_it() {
    for (tries, thousandths) in (1..=16).flat_map(|tries| (1..=1000).map(move |n| (tries, n))) {
        let (tries, size) = (f64::from(tries), f64::from(thousandths) / 1000.0);
        let lucky = (size - (tries - 1.0) * size / 8.0).exp2();
        let unlucky = (-tries * size / 8.0).exp2();
        assert!(tries / 16.0 * lucky + (1.0 - tries / 16.0) * unlucky < 1.0);
    }
}
