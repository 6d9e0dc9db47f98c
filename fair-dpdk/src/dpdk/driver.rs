//! What drivers need and do not report, known by their names.

use super::Device;

impl Device {
    /// Whether its frames come from capture files, which wait to be read.
    pub(crate) fn reads_files(&self) -> bool {
        self.driver == "net_pcap" && !self.arguments.contains("iface")
    }

    /// Whether it is a socket on a kernel interface, which has the MTU and the offloads.
    pub(crate) fn is_socket(&self) -> bool {
        matches!(&*self.driver, "net_af_packet" | "net_af_xdp" | "net_pcap")
    }

    /// The kernel interface of an `af_packet` port. That driver can neither read nor set its link.
    pub(crate) fn af_packet_interface(&self) -> Option<u32> {
        self.interface.filter(|_| self.driver == "net_af_packet")
    }

    /// Whether each transmit queue comes with a receive queue. Virtio fills that one whether or
    /// not it was set up, and the others refuse to start without it. A bond may have such members.
    pub(crate) fn pairs_queues(&self) -> bool {
        let virtio = ["net_virtio", "net_virtio_user"];
        let strict = ["net_af_xdp", "net_tap", "net_mana", "net_bnx2x"];
        self.is_bond() || virtio.iter().chain(&strict).any(|driver| *driver == self.driver)
    }

    /// The most receive queues, up to `wanted`, that it starts with.
    pub(crate) fn usable_rx_queues(&self, wanted: u16) -> u16 {
        let queues = wanted.min(self.max_rx_queues);
        match queues.checked_ilog2() {
            Some(power) if self.driver == "net_vmxnet3" => 1 << power,
            _ => queues,
        }
    }

    /// The most transmit queues, up to `wanted`, that send. The `em` driver claims two for every
    /// NIC, and the older ones have one.
    pub(crate) fn usable_tx_queues(&self, wanted: u16) -> u16 {
        wanted.min(if self.driver == "net_e1000_em" { 1 } else { self.max_tx_queues })
    }

    /// Whether `rte_eth_dev_set_mtu` is for it. A socket's would change the kernel's interface,
    /// and a bond's fails until it has started, when it sets its members' itself.
    pub(super) fn needs_mtu_set(&self) -> bool {
        !self.is_socket() && !self.is_bond()
    }

    /// A bond adds its members when it is first configured, and only then.
    pub(crate) fn is_bond(&self) -> bool {
        self.driver == "net_bonding"
    }
}
