# The rig of Lasithan, Shouri and Rajesh (2022): an overloaded SKF 6202 Z on a 5 hp motor, read by
# a 100 mV/g accelerometer through an NI-9234 in a cDAQ-9171. docs/papers.md has the analysis.

site: life-test
database: life-test.db

source:
  kind: ni
  sample_rate_hz: 51200
  # The cDAQ-9171 is USB, which NI's Linux driver may not support. Run the service on Windows,
  # or run NI's gRPC Device Server there and name it here:
  # grpc: rig-pc:31763

points:
  - name: bearing-2
    channel: cDAQ1Mod1/ai0
    sensitivity_mv_per_g: 100
    machine_class: I
    # The paper's band. It leaves out the shaft's 24.4 Hz, so zones are marked as non-ISO, and the
    # device cuts it at 23.04 kHz. Remove this line for ISO 10816's 10 to 1000 Hz.
    band_hz: [200, 25000]
    shaft_rpm: 1465
    bearing: 6202
    maintenance_mm_s: 3.4
    mttr_h: 0.783
    lead_time_h: 0.25         # a trial lasts under an hour
    simulate: {life_h: 0.85, load_n: 118}   # with kind: simulator, the paper's trial at 14 kg
    # For time to maintenance from the first reading, save a study's curve and name it here:
    #     daq-monitor study life-test --save-curve config/curve.json
    # curve: curve.json

web: {port: 8234}
