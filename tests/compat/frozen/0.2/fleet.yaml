budget: 8                        # the most that one slot may cost
timezone: Europe/Berlin
context:
  - name: time_of_day
  - {name: previous_day_demand, min: 0, max: 7200}
site_defaults: {vm_options: [2, 4, 6], price_per_vm: 1, tasks_per_vm: 150}
sites:
  - id: north
  - {id: harbour, price_per_vm: 1.25, min_vms: 2}
  - id: ridge
    radio: {bandwidth_mhz: 2, power_dbm: 20, noise_dbm: -28, distance_km: 2}
  - id: airport
    offers:
      - {vms: 1, price: 0.9, capacity: 200, saving_ms: 85}
      - {vms: 4, price: 3, capacity: 900, saving_ms: 95}
