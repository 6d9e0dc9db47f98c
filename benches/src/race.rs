//! Taking turns, and the table of results.

use anyhow::Result;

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
    pub(crate) fn ratio_to(&self, other: &Self) -> f64 {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect()).median()
    }

    pub(crate) fn fastest(all: &[Self]) -> &Self {
        all.iter().max_by(|one, other| one.median().total_cmp(&other.median())).expect("a peer")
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
pub(crate) fn race(stage: &Stage, contenders: &[Contender]) -> Result<Vec<Rates>> {
    let mut rates = vec![Rates::default(); contenders.len()];
    for _ in 0..stage.turns {
        for (contender, rates) in contenders.iter().zip(&mut rates) {
            rates.0.push(contender.turn()?);
        }
    }
    Ok(rates)
}

pub(crate) fn print_heading() {
    println!("| case | against | ratio | AES-NI only | testpmd | millions a second |");
    println!("| --- | --- | --- | --- | --- | --- |");
}

/// One row of the table. All its ratios are to the peer.
pub(crate) struct Row<'a> {
    pub(crate) case: &'a str,
    pub(crate) rates: &'a Rates,
    pub(crate) against: &'a str,
    pub(crate) peer: &'a Rates,
    pub(crate) aes_ni: Option<&'a Rates>,
    pub(crate) testpmd: Option<&'a Rates>,
}

impl Row<'_> {
    pub(crate) fn print(&self) {
        let Self { case, rates, against, peer, aes_ni, testpmd } = *self;
        let [ratio, aes_ni, testpmd] = [Some(rates), aes_ni, testpmd]
            .map(|it| it.map(|it| format!("{:.2}", it.ratio_to(peer))).unwrap_or_default());
        println!("| {case} | {against} | **{ratio}** | {aes_ni} | {testpmd} | {rates} |");
    }
}
