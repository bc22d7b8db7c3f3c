#include "image/resume_state.hpp"

namespace furrow::image {
namespace {

struct SectionHeader {
  ResumeSection section{};
  std::uint32_t bytes = 0;
};

}  // namespace

void add_section(Buffer& resume_state, ResumeSection section, Bytes contents) {
  if (contents.empty()) return;
  append(resume_state,
         bytes_of(SectionHeader{section, static_cast<std::uint32_t>(contents.size())}));
  append(resume_state, contents);
}

Bytes find_section(Bytes resume_state, ResumeSection section) {
  while (resume_state.size() >= sizeof(SectionHeader)) {
    const auto header = load<SectionHeader>(resume_state);
    resume_state = resume_state.subspan(sizeof(SectionHeader));
    if (header.bytes > resume_state.size()) break;
    if (header.section == section) return resume_state.first(header.bytes);
    resume_state = resume_state.subspan(header.bytes);
  }
  return {};
}

}  // namespace furrow::image
