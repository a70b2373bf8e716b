add_part(config PUBLIC bms2mqtt_support bms2mqtt_port bms2mqtt_protocols PRIVATE bms2mqtt_monitor yaml-cpp::yaml-cpp)
