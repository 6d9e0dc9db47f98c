//! DPDK's arguments.

use std::ffi::OsString;

use fair_router::Config;

/// Those of the command line, or else those of the configuration.
///
/// DPDK takes every NIC that it can drive unless it is given a list. Where the ports name theirs,
/// that is the list, and other NICs are left to other processes.
pub(super) fn complete(given: &[OsString], config: &Config) -> Vec<OsString> {
    let configured = || config.machine.eal.iter().map(Into::into).collect();
    let mut arguments = if given.is_empty() { configured() } else { given.to_vec() };
    let has_list = arguments.iter().filter_map(|it| it.to_str()).any(|argument| {
        ["-a", "-b", "--allow", "--block"].iter().any(|option| argument.starts_with(option))
    });
    let addresses: Option<Vec<_>> = config.ports.iter().map(|port| port.pci.as_ref()).collect();
    if let Some(addresses) = addresses.filter(|_| !has_list) {
        arguments.extend(addresses.into_iter().flat_map(|it| ["-a".into(), it.into()]));
    }
    arguments
}

/// The kernel interfaces that `af_packet` ports will be on.
pub(super) fn af_packet_interfaces(arguments: &[OsString]) -> impl Iterator<Item = &str> {
    let devices = arguments.iter().filter_map(|it| it.to_str()?.split_once("_af_packet"));
    devices.filter_map(|(_, options)| options.split(',').find_map(|it| it.strip_prefix("iface=")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::setup::tests::config;

    fn split(arguments: &str) -> Vec<OsString> {
        arguments.split(' ').map(Into::into).collect()
    }

    #[test]
    fn ports_that_all_name_their_nics_are_the_list_unless_one_is_given() {
        let named = config("pci = '03:00.1'", "pci = '03:00.0'");
        let listed = split("-l 1 -a 0000:03:00.1 -a 0000:03:00.0");
        assert_eq!(complete(&split("-l 1"), &named), listed);
        for given in ["-a 03:00.0,rx_low_latency=1", "--allow=03:00.0", "-b 04:00.0"].map(split) {
            assert_eq!(complete(&given, &named), given);
        }
        assert_eq!(complete(&split("-l 1"), &config("pci = '03:00.1'", "")), split("-l 1"));
    }

    #[test]
    fn only_af_packet_interfaces_are_found() {
        let given = split(
            "--vdev net_af_packet0,iface=a,qpairs=2 --vdev net_pcap0,iface=b \
             --vdev=net_af_packet1,framecnt=64,iface=c",
        );
        assert!(af_packet_interfaces(&given).eq(["a", "c"]));
    }
}
