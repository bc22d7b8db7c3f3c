#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>

#include "base/error.hpp"
#include "fuzz/target.hpp"

namespace furrow::fuzz {
namespace {

void write_seeds(const std::filesystem::path& folder) {
  std::filesystem::create_directories(folder);
  int number = 0;
  for (const Buffer& seed : seeds()) {
    std::ofstream file(folder / ("seed-" + std::to_string(number++)), std::ios::binary);
    for (const std::byte byte : seed) file.put(static_cast<char>(byte));
    ensure(file.flush().good(), "the seeds can be written");
  }
}

}  // namespace
}  // namespace furrow::fuzz

// NOLINTBEGIN(readability-identifier-naming, readability-non-const-parameter): libFuzzer's names

/// libFuzzer leaves flags with two dashes alone. `--seeds=FOLDER` writes the seeds there first.
extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
  constexpr std::string_view flag = "--seeds=";
  for (const std::string_view argument : std::span(*arguments, *count)) {
    if (argument.starts_with(flag)) furrow::fuzz::write_seeds(argument.substr(flag.size()));
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  furrow::fuzz::try_input(std::as_bytes(std::span(data, size)));
  return 0;
}

// NOLINTEND(readability-identifier-naming, readability-non-const-parameter)
