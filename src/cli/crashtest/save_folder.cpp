#include "cli/crashtest/save_folder.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unique_fd.hpp"
#include "cli/io/output.hpp"
#include "crashtest/states/state_drive.hpp"

namespace furrow::cli {
namespace {

/// A link that leads nowhere counts.
bool is_name_taken(const std::filesystem::path& path) {
  std::error_code absent;
  return std::filesystem::exists(std::filesystem::symlink_status(path, absent));
}

/// `made` gets the path as soon as the file is there.
void write_new_file(const std::filesystem::path& path, std::string_view text,
                    std::vector<std::filesystem::path>& made) {
  const std::string cannot_write = "cannot write " + printable(path.string());
  const UniqueFd file(::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666));
  if (!file) throw_errno(cannot_write);
  made.push_back(path);
  while (!text.empty()) {
    const ssize_t written = ::write(file.get(), text.data(), text.size());
    if (written < 0) throw_errno(cannot_write);
    text.remove_prefix(static_cast<std::size_t>(written));
  }
}

}  // namespace

SaveFolder::SaveFolder(const std::string& path, const image::DriveImages& drive,
                       ShellCommands commands)
    : folder_(path),
      is_managed_(drive.settings.has_value()),
      namespaces_(is_managed_ ? 1 : drive.namespaces.size()),
      commands_(std::move(commands)) {
  if (path.empty()) throw UsageError("--save needs a folder's name");
  // Or 'furrow run' might take it for a flag, or another kind of target.
  if (path.starts_with('-') || path.starts_with("memory:")) folder_ = "." / folder_;
  const std::string cannot_save = "cannot --save in " + printable(path);
  std::error_code error;
  std::filesystem::create_directories(folder_, error);
  if (error) throw Error(fmt::format("{}: {}", cannot_save, error.message()));
  std::string trial = folder_ / ".furrow-XXXXXX";
  if (!UniqueFd(::mkostemp(trial.data(), O_CLOEXEC))) throw_errno(cannot_save);
  ::unlink(trial.c_str());
}

std::vector<std::filesystem::path> SaveFolder::files_of(std::uint64_t number) const {
  const std::string stem = folder_ / fmt::format("failure-{}", number);
  std::vector<std::filesystem::path> files;
  for (std::size_t nsid = 1; nsid <= namespaces_; ++nsid)
    files.emplace_back(namespaces_ == 1 ? stem + (is_managed_ ? "" : ".img")
                                        : fmt::format("{}-n{}.img", stem, nsid));
  files.emplace_back(stem + ".stdin");
  files.emplace_back(stem + ".txt");
  return files;
}

std::string SaveFolder::rerun_line(const SavedFailure& saved) const {
  const std::string& check = commands_.check;
  const run::SupervisorOptions& supervising = commands_.supervising;
  std::string line = check.find("FURROW_JOB") == std::string::npos ? "" : "FURROW_JOB=1 ";
  line += "furrow run";
  for (const std::string& image : saved.images) line += " " + shell_word(image);
  if (supervising.controller) line += fmt::format(" --controller {}", *supervising.controller);
  if (supervising.trap_all) line += " --trap-all";
  if (supervising.kernel_io_uring) line += " --kernel-io-uring";
  return fmt::format("{} -- sh -c {} <{}", line, shell_word(check), shell_word(saved.input));
}

SavedFailure SaveFolder::save(const std::shared_ptr<const crashtest::Recording>& recording,
                              const crashtest::Failure& failure) {
  std::vector<std::filesystem::path> files;
  do {
    files = files_of(next_number_++);
  } while (std::ranges::any_of(files, is_name_taken));
  const std::vector<std::filesystem::path> images(files.begin(), files.end() - 2);
  SavedFailure saved{{images.begin(), images.end()}, files[namespaces_]};
  saved.rerun = rerun_line(saved);

  std::vector<std::filesystem::path> made;
  try {
    write_new_file(saved.input, acknowledged(*recording, failure.state), made);
    write_new_file(files.back(),
                   fmt::format("{}\n\n{}\n", describe(*recording, failure), saved.rerun), made);
    crashtest::save_state(recording, failure.state, images);
  } catch (const Error&) {
    for (const std::filesystem::path& path : made) ::unlink(path.c_str());
    throw;
  }
  return saved;
}

}  // namespace furrow::cli
