add_part(capture PUBLIC bms2mqtt_port bms2mqtt_bus)
