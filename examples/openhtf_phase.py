"""An OpenHTF phase that checks and records a unit. Run it with: python examples/openhtf_phase.py PORT SERIAL"""

import json
import sys

import openhtf as htf

import devcheck


@htf.measures(htf.Measurement("rf_exposure").equals("pass"))
def rf_exposure(test: htf.TestApi) -> None:
    result = devcheck.check_port(sys.argv[1], unit=test.dut_id)
    result = devcheck.save_record(result, "records")
    test.attach("devcheck.json", json.dumps(result.to_dict()), mimetype="application/json")
    if result.error:
        raise result.error  # ERROR, not FAIL: the unit was not judged
    test.measurements.rf_exposure = result.verdict.value


if __name__ == "__main__":
    test = htf.Test(rf_exposure)
    sys.exit(0 if test.execute(test_start=lambda: sys.argv[2]) else 1)
