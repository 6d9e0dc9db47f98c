//! A trie's nodes, packed into cache lines.
//!
//! A node has a slot for each value of a byte, which takes 16 lines. But most nodes of a real table
//! are a few runs of equal slots, and those fit one line. Either way a step reads one line.

use alloc::vec;
use alloc::vec::Vec;

/// In a slot that leads to a node and is not a value.
pub(super) const NODE: u32 = 1 << 31;
/// In such a slot, if the node is one line of runs.
const RUNS: u32 = 1 << 30;

const WORDS: usize = 16;
/// A line of runs starts with the last byte of each but the last, and goes on with their slots.
const END_WORDS: usize = 3;
const MOST_RUNS: usize = WORDS - END_WORDS;

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Line([[u8; 4]; WORDS]);

impl Line {
    #[inline(always)]
    fn word(&self, at: usize) -> u32 {
        u32::from_ne_bytes(self.0[at % WORDS])
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Nodes(Vec<Line>);

impl Nodes {
    /// Packs `nodes`, of which each leads only to later ones, and points `root` at the result.
    /// Runs are slower to read, so they pay only in a trie that `is_large`.
    pub(super) fn pack(mut nodes: Vec<[u32; 256]>, root: &mut [u32], is_large: bool) -> Self {
        let (mut lines, mut packed) = (Vec::new(), vec![0; nodes.len()]);
        let relink = |slots: &mut [u32], packed: &[u32]| {
            for slot in slots.iter_mut().filter(|slot| **slot & NODE != 0) {
                *slot = packed[(*slot & !NODE) as usize];
            }
        };
        while let Some(mut node) = nodes.pop() {
            relink(&mut node, &packed);
            let runs = is_large.then(|| as_runs(&node)).flatten();
            packed[nodes.len()] = NODE | runs.map_or(0, |_| RUNS) | lines.len() as u32;
            match runs {
                Some(line) => lines.push(line),
                None => lines.extend(
                    node.as_chunks()
                        .0
                        .iter()
                        .map(|slots: &[u32; WORDS]| Line(slots.map(u32::to_ne_bytes))),
                ),
            }
        }
        if !packed.is_empty() {
            relink(root, &packed);
        }
        lines.shrink_to_fit();
        Self(lines)
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.0)
    }

    /// The slot for `byte` in the node that `slot` leads to.
    #[inline(always)]
    pub(super) fn child(&self, slot: u32, byte: u8) -> u32 {
        if slot & RUNS != 0 {
            return self.read_apart(slot, byte);
        }
        let line = self.0.get((slot & !NODE) as usize + usize::from(byte) / WORDS);
        line.map_or(0, |line| line.word(byte.into()))
    }

    #[inline(never)]
    fn read_apart(&self, slot: u32, byte: u8) -> u32 {
        self.read(slot, byte)
    }

    /// Where [`child`](Self::child) will read, for [`touch`](Self::touch) and [`read`](Self::read).
    #[inline(always)]
    fn line_of(slot: u32, byte: u8) -> usize {
        let further =
            core::hint::select_unpredictable(slot & RUNS == 0, usize::from(byte) / WORDS, 0);
        (slot & !(NODE | RUNS)) as usize + further
    }

    /// Brings the line into the cache, in few enough instructions that many misses overlap.
    #[inline(always)]
    pub(super) fn touch(&self, slot: u32, byte: u8) -> u32 {
        self.0.get(Self::line_of(slot, byte)).map_or(0, |line| line.word(0))
    }

    /// [`child`](Self::child) with no branch on the kind of node.
    #[inline(always)]
    pub(super) fn read(&self, slot: u32, byte: u8) -> u32 {
        self.0.get(Self::line_of(slot, byte)).map_or(0, |line| {
            let word = core::hint::select_unpredictable(
                slot & RUNS == 0,
                byte.into(),
                word_of_run(line, byte),
            );
            line.word(word)
        })
    }
}

#[inline(always)]
fn word_of_run(line: &Line, byte: u8) -> usize {
    END_WORDS + line.0[..END_WORDS].as_flattened().partition_point(|end| *end < byte)
}

fn as_runs(node: &[u32; 256]) -> Option<Line> {
    let (mut words, mut ends, mut covered) = ([[0; 4]; WORDS], [u8::MAX; MOST_RUNS], 0);
    for (number, run) in node.chunk_by(|one, next| one == next).enumerate() {
        covered += run.len();
        *ends.get_mut(number)? = (covered - 1) as u8;
        words[END_WORDS + number] = run[0].to_ne_bytes();
    }
    words[..END_WORDS].copy_from_slice(ends.as_chunks().0);
    Some(Line(words))
}
