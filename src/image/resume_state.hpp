#pragma once

// What a powered drive remembers outside its zones. A clean close leaves it in the image, so that
// processes in a row act as one drive. It is a list of sections; readers skip those they do not
// know.

#include <vector>

#include "base/bytes.hpp"

namespace furrow::image {

enum class ResumeSection : std::uint32_t {
  error_recovery = 1,
  changed_zones = 2,
  write_errors = 3,
  media_commands = 4,
  volatile_cache = 5,
  statistics = 6,
  refusals = 7,
  transient_write_errors = 8,  ///< Those of write_errors that are
  undo_log = 9,
  armed_cut = 10,
};

void add_section(Buffer& resume_state, ResumeSection section, Bytes contents);
/// Empty if there is none.
Bytes find_section(Bytes resume_state, ResumeSection section);

template <Plain T>
void add_values(Buffer& resume_state, ResumeSection section, const std::vector<T>& values) {
  add_section(resume_state, section, std::as_bytes(std::span(values)));
}

template <Plain T>
std::vector<T> find_values(Bytes resume_state, ResumeSection section) {
  const Bytes contents = find_section(resume_state, section);
  std::vector<T> values(contents.size() / sizeof(T));
  copy_bytes(contents, std::as_writable_bytes(std::span(values)));
  return values;
}

/// What the section lacks keeps its default.
template <Plain T>
T find_value(Bytes resume_state, ResumeSection section) {
  T value{};
  copy_bytes(find_section(resume_state, section), mutable_bytes_of(value));
  return value;
}

}  // namespace furrow::image
