add_part(publish PUBLIC bms2mqtt_monitor nlohmann_json::nlohmann_json PRIVATE bms2mqtt_protocols yaml-cpp::yaml-cpp)
