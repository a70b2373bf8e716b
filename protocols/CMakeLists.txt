add_part(protocols PUBLIC bms2mqtt_model PRIVATE Boost::headers)
target_include_directories(bms2mqtt_protocols PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
