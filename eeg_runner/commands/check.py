"""Check that accelerated layers and models give the same results here as plain torch on a CPU."""

from collections.abc import Sequence

from eeg_runner.checks.agreement import GRADIENT_TOLERANCE, OUTPUT_TOLERANCE, Finding
from eeg_runner.checks.machine import check_machine, describe, usable_device
from eeg_runner.commands.options import Parser
from eeg_runner.reports.text import print_table


def _row(finding: Finding) -> list[str]:
    errors = [
        "" if each is None else f"{each:.0e}" for each in (finding.outputs, finding.gradients)
    ]
    if finding.error:
        return [finding.name, *errors, "FAILED"]
    return [finding.name, *errors, "ok" if finding.passed else "MISMATCH"]


def main(command: str, args: Sequence[str]) -> int:
    """Run `check`."""
    parser = Parser(command, __doc__)
    add = parser.add_argument
    add(
        "--device",
        default="auto",
        help="the device to check: cpu, mps, cuda, cuda:1 (default: a GPU, if there is one)",
    )
    add(
        "--cpu_processes",
        type=int,
        metavar="N",
        help="also check distributed training (DDP) on N CPU processes",
    )
    options = parser.parse_args(args)
    device = usable_device(options.device)
    print(f"Checking {describe(device)} against float64 on the CPU.", flush=True)
    findings = check_machine(device, options.cpu_processes)
    print_table(["Check", "Error of outputs", "Of gradients", "Result"], map(_row, findings))
    for finding in findings:
        if finding.error:
            print(f"{finding.name}: {finding.error}")
    passed = sum(finding.passed for finding in findings)
    print(
        f"{passed} of {len(findings)} checks passed. The relative error may be "
        f"{OUTPUT_TOLERANCE:g} for outputs and {GRADIENT_TOLERANCE:g} for gradients."
    )
    return 0 if passed == len(findings) else 1
