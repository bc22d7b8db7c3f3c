#pragma once

#include <string>
#include <string_view>

namespace furrow::profile {

/// What to give in place of the options of QEMU's nvme and nvme-ns devices that `word` holds, as
/// in "--zoned.zasl=5" or "nvme-ns,zoned=on,ms=8". Empty if it holds none.
std::string qemu_advice(std::string_view word);

}  // namespace furrow::profile
