"""Runs the tests on each model of NIC that is named. `run` starts this in a network namespace."""

import os
import sys
import unittest

import bench
import image
from guest import MODELS, Guest
from test_host import Advice, NoIommu, Removal, Reset, VirtualFunction
from test_routed import Bond, Routed, Settings
from test_wire import Wire

# The last leaves a NIC to the kernel.
CASES = [Routed, Settings, Bond, Wire, Reset, Removal, VirtualFunction]


def passes(
    name: str, cases: list[type[bench.Case]], has_iommu: bool = True, may_retry: bool = True
) -> bool:
    loader = unittest.TestLoader()
    loader.testNamePatterns = [os.environ.get("FAIR_QEMU_TESTS", "*")]
    suite = unittest.TestSuite(map(loader.loadTestsFromTestCase, cases))
    if suite.countTestCases() == 0:
        return True
    print(f"-- {name}" + ("" if has_iommu else ", with no IOMMU"), file=sys.stderr)
    with Guest(name, has_iommu) as bench.Case.guest:
        result = unittest.TextTestRunner(verbosity=2).run(suite)
    # An emulated CPU locks up now and then. No other failure gets a second try.
    if bench.Case.guest.has_hung and may_retry:
        print("-- the guest stopped answering, so it is booted once more", file=sys.stderr)
        return passes(name, cases, has_iommu, may_retry=False)
    return result.wasSuccessful()


def main() -> None:
    names = list(MODELS) if sys.argv[1:] == ["all"] else sys.argv[1:]
    if not set(names) <= set(MODELS):
        sys.exit(f"the models are: {' '.join(MODELS)}")
    image.build()
    results = []
    for name in names:
        # Advice is the same for every model.
        cases = [Advice, *CASES] if name == names[0] else CASES
        results.append(passes(name, [it for it in cases if it.fits(MODELS[name])]))
    results.append(passes(names[0], [NoIommu], has_iommu=False))
    sys.exit(0 if all(results) else "the guests' consoles are in target/qemu")


if __name__ == "__main__":
    main()
