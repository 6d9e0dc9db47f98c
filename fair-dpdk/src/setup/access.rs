//! Why DPDK cannot have a NIC, and how to give it one.

use std::fs;
use std::path::Path;

const NO_IOMMU: &str = "this machine has no IOMMU turned on, which vfio-pci needs: turn VT-d or \
    AMD-Vi on in the firmware or the hypervisor, and boot with `intel_iommu=on`";

const DMA: &str = "dma remapping";

/// What DPDK logs, and what that calls for. The first that fits is given.
const CAUSES: [(&[&str], &str); 5] = [
    (
        &["/dev/vfio", "permission denied"],
        "this user may not open the NIC's file in /dev/vfio: add the udev rule \
         `SUBSYSTEM==\"vfio\", GROUP=\"fair\", MODE=\"0660\"`, or run as root",
    ),
    (&["/dev/vfio", "busy"], "another process has the NIC, or one of its IOMMU group: stop that"),
    (
        &[DMA, "error 12"],
        "the NIC's memory cannot be locked: raise `ulimit -l` to unlimited, or set \
         `LimitMEMLOCK=infinity` under systemd",
    ),
    (
        &["group is not viable"],
        "the NIC shares its IOMMU group with a device that the kernel drives: bind all of \
         /sys/bus/pci/devices/ADDRESS/iommu_group/devices to vfio-pci",
    ),
    (
        &["iova", "'pa'"],
        "the NIC is used without an IOMMU, which takes root and huge \
         pages: turn the IOMMU on and bind the NIC to vfio-pci, or run as root",
    ),
];

/// The fix for a failure of VFIO among the `errors` that DPDK logged.
pub(super) fn vfio(errors: &[String]) -> Option<&'static str> {
    let said = |words: &[&str]| {
        errors.iter().any(|line| words.iter().all(|word| line.to_lowercase().contains(word)))
    };
    CAUSES.iter().find(|(words, _)| said(words)).map(|(_, fix)| *fix)
}

/// The same once every port has been found. All other failures are then about other NICs.
pub(super) fn locking(errors: &[String]) -> Option<&'static str> {
    errors
        .iter()
        .filter(|line| line.to_lowercase().contains(DMA))
        .find_map(|line| vfio(std::slice::from_ref(line)))
}

/// Why DPDK passed over the NIC at this `address` in silence, going by `sys`, which is `/sys`.
pub(super) fn missing_nic(sys: &Path, address: &str) -> String {
    let device = sys.join("bus/pci/devices").join(address);
    if !device.exists() {
        "this machine has no such device: see `dpdk-devbind.py --status`".into()
    } else if is_bound(&device) {
        "add it with -a, leave out --no-pci, and check that DPDK's driver for it is installed"
            .into()
    } else if !has_iommu(sys) {
        NO_IOMMU.into()
    } else {
        format!("bind it with `dpdk-devbind.py --bind vfio-pci {address}`")
    }
}

/// How to get one more port, if any will do.
pub(super) fn more_ports(sys: &Path) -> String {
    const ETHERNET: &str = "0x0200";
    let is_unbound = |device: &Path| {
        fs::read_to_string(device.join("class")).is_ok_and(|class| class.starts_with(ETHERNET))
            && !is_bound(device)
    };
    let all = fs::read_dir(sys.join("bus/pci/devices")).into_iter().flatten().flatten();
    let unbound = all.filter(|device| is_unbound(&device.path()));
    let mut names: Vec<String> =
        unbound.map(|it| it.file_name().to_string_lossy().into()).collect();
    names.sort();
    let unbound = if names.is_empty() { "none".into() } else { names.join(", ") };
    let bind = format!(
        "bind a NIC that the kernel does not need with `dpdk-devbind.py --bind vfio-pci ADDRESS` \
         (not bound: {unbound})"
    );
    match names.is_empty() || has_iommu(sys) {
        true => format!("{bind}, or add a --vdev"),
        false => format!("{NO_IOMMU}. Then {bind}"),
    }
}

fn is_bound(device: &Path) -> bool {
    let driver = fs::read_link(device.join("driver")).unwrap_or_default();
    ["vfio-pci", "igb_uio", "uio_pci_generic"].iter().any(|it| driver.ends_with(it))
}

fn has_iommu(sys: &Path) -> bool {
    fs::read_dir(sys.join("kernel/iommu_groups")).is_ok_and(|mut groups| groups.next().is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn machine(has_iommu: bool) -> tempfile::TempDir {
        let sys = tempfile::tempdir().unwrap();
        let groups = if has_iommu { "kernel/iommu_groups/0" } else { "kernel/iommu_groups" };
        fs::create_dir_all(sys.path().join(groups)).unwrap();
        for (address, class, driver) in [
            ("0000:03:00.0", "0x020000\n", Some("ixgbe")),
            ("0000:03:00.1", "0x020000\n", Some("vfio-pci")),
            ("0000:04:00.0", "0x020000\n", None),
            ("0000:05:00.0", "0x010802\n", Some("nvme")),
        ] {
            let device = sys.path().join("bus/pci/devices").join(address);
            fs::create_dir_all(&device).unwrap();
            fs::write(device.join("class"), class).unwrap();
            if let Some(driver) = driver {
                std::os::unix::fs::symlink(format!("../{driver}"), device.join("driver")).unwrap();
            }
        }
        sys
    }

    #[test]
    fn only_ethernet_devices_without_a_dpdk_driver_are_unbound() {
        let advice = more_ports(machine(true).path());
        assert!(advice.contains("(not bound: 0000:03:00.0, 0000:04:00.0)"), "{advice}");
    }

    #[test]
    fn a_named_nic_gets_the_advice_that_fits_it() {
        let sys = machine(true);
        for (address, fix) in [
            ("0000:03:00.0", "--bind vfio-pci 0000:03:00.0"),
            ("0000:03:00.1", "add it with -a"),
            ("0000:09:00.0", "no such device"),
        ] {
            assert!(missing_nic(sys.path(), address).contains(fix), "{address}");
        }
    }

    #[test]
    fn without_an_iommu_the_advice_is_to_turn_it_on() {
        let sys = machine(false);
        for advice in [more_ports(sys.path()), missing_nic(sys.path(), "0000:03:00.0")] {
            assert!(advice.starts_with(NO_IOMMU) && !advice.contains("--vdev"), "{advice}");
        }
    }

    #[test]
    fn each_failure_of_vfio_is_told_apart() {
        for (said, fix) in [
            ("EAL: Cannot open /dev/vfio/9: Permission denied", "udev rule"),
            ("EAL: Cannot open /dev/vfio/9: Device or resource busy", "another process"),
            ("EAL: Cannot set up DMA remapping, error 12 (Cannot allocate memory)", "ulimit -l"),
            ("EAL: 0000:03:00.0 VFIO group is not viable! Not all devices", "IOMMU group"),
            ("EAL: Cannot use IOVA as 'PA' since physical addresses are not available", "IOMMU on"),
        ] {
            let errors = [said, "EAL: Requested device 0000:03:00.0 cannot be used"];
            assert!(vfio(&errors.map(Into::into)).unwrap().contains(fix), "{said}");
        }
        let others = "Cannot open /dev/vfio/7: Device or resource busy".to_owned();
        assert_eq!(locking(std::slice::from_ref(&others)), None);
        let both = [others, "Cannot set up DMA remapping, error 12".into()];
        assert!(locking(&both).unwrap().contains("ulimit"));
        assert_eq!(vfio(&["Couldn't open absent.pcap: Permission denied".into()]), None);
    }
}
