add_part(publish PUBLIC bms2mqtt_monitor nlohmann_json::nlohmann_json PRIVATE yaml-cpp::yaml-cpp)
