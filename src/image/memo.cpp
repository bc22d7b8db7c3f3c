#include "image/memo.hpp"

namespace furrow::image {
namespace {

struct SectionHeader {
  MemoSection section{};
  std::uint32_t bytes = 0;
};

}  // namespace

void add_section(Buffer& memo, MemoSection section, Bytes contents) {
  if (contents.empty()) return;
  append(memo, bytes_of(SectionHeader{section, static_cast<std::uint32_t>(contents.size())}));
  append(memo, contents);
}

Bytes find_section(Bytes memo, MemoSection section) {
  while (memo.size() >= sizeof(SectionHeader)) {
    const auto header = load<SectionHeader>(memo);
    memo = memo.subspan(sizeof(SectionHeader));
    if (header.bytes > memo.size()) break;
    if (header.section == section) return memo.first(header.bytes);
    memo = memo.subspan(header.bytes);
  }
  return {};
}

}  // namespace furrow::image
