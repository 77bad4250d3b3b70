# The live demo. The budget cannot pay for every site's peak, so the money follows the demand.
name: demo-live
budget: 10
slot_minutes: 1
policy: coerr-plus
sites: [{id: north}, {id: east}, {id: south}, {id: west}]
