#include "check/wrong_drive.hpp"

namespace furrow::test {
namespace {

using nvme::Status;

std::vector<WrongDrive> wrong_drives() {
  return {
      {"CallsAMisplacedWriteAnInvalidField", "write.ahead-of-pointer",
       [](Exchange& exchange) {
         exchange.swap_status(Status::zone_invalid_write, Status::invalid_field);
       }},
  };
}

INSTANTIATE_TEST_SUITE_P(Base, WrongDrives, testing::ValuesIn(wrong_drives()), flaw_name);

}  // namespace
}  // namespace furrow::test
