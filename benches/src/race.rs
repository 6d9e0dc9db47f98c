//! Taking turns, and the table of results.

use anyhow::Result;
use fair_wire::Version;

use crate::contender::Contender;
use crate::stage::Stage;

/// One contender's rate in each turn.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rates(pub(crate) Vec<f64>);

impl Rates {
    pub(crate) fn median(&self) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[sorted.len() / 2]
    }

    /// Turn by turn, since the machine's speed changes less within a round than between them.
    fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect())
    }

    pub(crate) fn faster(self, other: Self) -> Self {
        if self.median() >= other.median() { self } else { other }
    }
}

/// The median in millions, then the lowest and the highest.
impl std::fmt::Display for Rates {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [low, high] =
            [f64::min, f64::max].map(|pick| self.0.iter().copied().fold(f64::NAN, pick));
        write!(f, "{:.1} ({:.1} to {:.1})", self.median() / 1e6, low / 1e6, high / 1e6)
    }
}

/// Going round spreads the machine's moods over all contenders.
pub(crate) fn race<const N: usize>(
    stage: &Stage,
    contenders: &[Contender; N],
) -> Result<[Rates; N]> {
    let mut rates = [(); N].map(|()| Rates::default());
    for _ in 0..stage.turns {
        for (contender, rates) in contenders.iter().zip(&mut rates) {
            rates.0.push(contender.turn()?);
        }
    }
    Ok(rates)
}

pub(crate) fn print_heading() {
    println!("| case | IP | millions a second | against | millions a second | ratio | target | |");
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
}

/// One row of the table.
pub(crate) struct Row<'a> {
    pub(crate) case: &'a str,
    pub(crate) version: Version,
    pub(crate) rates: &'a Rates,
}

impl Row<'_> {
    pub(crate) fn against(&self, peer: &str, peer_rates: &Rates, target: Option<f64>) {
        let (Self { case, version, rates }, ratio) = (self, self.rates.over(peer_rates).median());
        let target = target.map_or("|".into(), |target| {
            format!("{target:.1} | {}", if ratio >= target { "met" } else { "**missed**" })
        });
        println!(
            "| {case} | v{} | {rates} | {peer} | {peer_rates} | {ratio:.2} | {target} |",
            *version as u8
        );
    }
}
