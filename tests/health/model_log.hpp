#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <string>

#include "health/sample.hpp"

namespace bms2mqtt::test {

inline std::string csv_header(int cells) {
  std::string header = "timestamp,address,current_a,voltage_v,soc_pct,temperature_c";
  for (int cell = 1; cell <= cells; ++cell) {
    header += fmt::format(",cell_{:02}_v", cell);
  }
  return header + "\n";
}

inline std::string csv_row(const HealthSample& sample, int address = 1) {
  return fmt::format("{},{},{:.1f},53.00,50,{:.1f},{:.3f}\n", iso_timestamp(sample.time), address, *sample.current_a,
                     *sample.temperature_c, fmt::join(sample.cells_v, ","));
}

inline std::string state_message(const HealthSample& sample) {
  return fmt::format(
      R"({{"protocol":"pace","address":1,"timestamp":"{}","voltage_v":53.0,"current_a":{:.1f},"state":"idle",)"
      R"("soc_pct":50.0,"full_ah":98.0,"design_ah":100.0,"cell_voltages_v":[{:.3f}],"cell_temperature_min_c":{:.1f},)"
      R"("alarms":[{{"code":"low_soc","level":"warning","cells":[1]}}],"alarm_level":"warning","flags":[]}})"
      "\n",
      iso_timestamp(sample.time), *sample.current_a, fmt::join(sample.cells_v, ","), *sample.temperature_c);
}

}  // namespace bms2mqtt::test
