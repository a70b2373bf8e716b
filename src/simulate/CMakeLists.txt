add_part(simulate PUBLIC bms2mqtt_bus)
