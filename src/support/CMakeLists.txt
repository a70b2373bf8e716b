add_part(support PUBLIC bms2mqtt_model spdlog::spdlog PRIVATE Boost::headers)
