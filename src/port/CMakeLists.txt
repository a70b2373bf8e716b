add_part(port PUBLIC bms2mqtt_support PRIVATE Boost::headers Threads::Threads)

# clang 14 cannot compile a coroutine with this check.
if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND BMS2MQTT_SANITIZE)
  target_compile_options(bms2mqtt_port PRIVATE -fno-sanitize=function)
endif()
