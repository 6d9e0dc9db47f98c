//! Protests with genuine marks of the first transit AS, made without any packets.

use std::fs::File;
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fair_crypto::{BATCH, Kernel, MarkBatch, Master, Origin};
use fair_lab::Lab;
use fair_node::{NewRequest, Node};
use fair_policy::{Policy, Terms};
use fair_proof::{Encoder, Protest, Record};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::{Period, Prefix, Seconds, Shapes};

const A_SECOND: u32 = 1_000_000;

/// Writes a protest against `records` packets of mixed sizes, which ended by `end`.
pub(crate) fn write(
    lab: &Lab,
    policy: &[u8],
    records: u32,
    end: Seconds,
    path: &Path,
) -> Result<()> {
    let policy = Policy::parse(policy)?;
    let window = Period { start: end.minus(records.div_ceil(A_SECOND)), end };
    let source = policy.request.sources.iter().next().context("no prefix")?.first();
    let mut destinations = policy.request.destinations.iter().map(Prefix::first);
    let destination =
        destinations.find(|it| it.version() == source.version()).context("no prefix")?;
    let origin = Origin { source, destination, neighbour: lab.nodes[0].asn() };

    let mut file = BufWriter::new(File::create(path)?);
    file.seek(SeekFrom::Start((policy.bytes().len() + Protest::OVERHEAD) as u64))?;
    let (mut encoder, mut batch) = (Encoder::new(lab.nodes.len() - 2), MarkBatch::new());
    let (mut random, mut waiting) = (fastrand::Rng::with_seed(1), Vec::new());
    for (time, from) in (window.start.0..).map(Seconds).zip((0..records).step_by(A_SECOND as usize))
    {
        let key =
            Master::in_force(lab.nodes[1].masters(), time).context("no master")?.mark_key(time);
        let count = A_SECOND.min(records - from);
        for sequence in 0..count {
            let length = [52, 1500, random.u16(52..1500)][random.usize(..3)];
            let (version, shapes, mut slots) = (source.version(), Shapes::NONE, [0; 16]);
            slots[1] = random.u8(..);
            let record =
                Record { time, sequence, version, length, shapes, source, destination, slots };
            batch.push(&origin, &record.fields(policy.request.tag), random.u8(..));
            waiting.push(record);
            if waiting.len() == BATCH || sequence + 1 == count {
                for (mut record, mark) in
                    waiting.drain(..).zip(batch.finish(Kernel::fastest(), &key))
                {
                    record.slots[0] = mark;
                    file.write_all(encoder.push(&record)?)?;
                }
            }
        }
    }
    let head = lab.nodes[lab.nodes.len() - 1].sign_protest(&policy, window, &encoder.finish())?;
    file.rewind()?;
    file.write_all(&head)?;
    Ok(file.flush()?)
}

/// Has the first transit AS admit a protest against a source that owns `prefixes`.
pub(crate) fn convict(lab: &mut Lab, prefixes: &[Prefix], now: Seconds) -> Result<()> {
    let (source, start) = (lab.nodes[0].dir().to_owned(), now.minus(60));
    let listed = Vec::from_iter(prefixes.iter().map(Prefix::to_string));
    let settings = format!("version = 1\nasn = {}\nprefixes = {listed:?}\n", lab.nodes[0].asn().0);
    std::fs::write(source.join("node.toml"), settings)?;
    lab.nodes[0] = Node::open(&source)?;
    let identity = lab.nodes[0].identity().to_vec();
    lab.nodes[1..].iter_mut().try_for_each(|node| node.pin(&identity, prefixes).map(drop))?;

    let limit = Limit { rate: Rate(1000), burst: Bytes(1000) };
    let path = Policy::parse(&lab.policy)?.request.path.clone();
    let mut request = lab.nodes[0].request(&NewRequest::new(path, limit.rate), start)?;
    for transit in &lab.nodes[1..3] {
        request = transit.endorse(&request, start)?;
    }
    let terms = Terms::new(now.plus(3600), limit, Shapes::NONE);
    let policy = lab.nodes[0].accept(&lab.nodes[3].grant(&request, &terms, start)?, start)?;

    let file = source.join("protest");
    write(lab, &policy, 1000, now, &file)?;
    ensure!(lab.nodes[1].verify(File::open(file)?, now)?.penalty.is_some(), "it was not admitted");
    Ok(())
}
