#include "bms2mqtt/info.hpp"

namespace bms2mqtt {

void Info::merge(const Info& newer) {
  for (const InfoText& text : info_texts) {
    if (newer.*text.member) {
      this->*text.member = newer.*text.member;
    }
  }
  if (!newer.settings.empty()) {
    settings = newer.settings;
  }
}

}  // namespace bms2mqtt
