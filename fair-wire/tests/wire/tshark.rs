//! What tshark makes of IP packets.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::packets::STAMP;

const RAW_IP: u32 = 101;

/// A line for each packet, with `fields` between spaces and `-` for one that is absent. Checksums
/// are checked, and a status of 1 means right. The capture time is two seconds after the stamp's.
pub(crate) fn fields(packets: &[Vec<u8>], options: &[&str], fields: &str) -> Vec<String> {
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
    let mut pcap = words(&[0xa1b2_c3d4, 2 << 16 | 4, 0, 0, 1 << 18, RAW_IP]);
    for packet in packets {
        pcap.extend(words(&[STAMP.time.0 + 2, 0, packet.len() as u32, packet.len() as u32]));
        pcap.extend(packet);
    }
    let mut tshark = Command::new("tshark")
        .args(["-n", "-r-", "-Tfields", "-oip.check_checksum:TRUE", "-oudp.check_checksum:TRUE"])
        .args(options)
        .args(fields.split(' ').map(|field| format!("-e{field}")))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("tshark is installed by scripts/test");
    let mut input = tshark.stdin.take().unwrap();
    std::thread::spawn(move || input.write_all(&pcap));
    let output = tshark.wait_with_output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let shown = |value| match value {
        "" => "-",
        // Wireshark 4.2 began to spell these out.
        "True" => "1",
        "False" => "0",
        other => other,
    };
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(|line| line.split('\t').map(shown).collect::<Vec<_>>().join(" ")).collect()
}
