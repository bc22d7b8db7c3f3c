#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "cli/crashtest/shell_commands.hpp"
#include "crashtest/search/report.hpp"
#include "image/drive_images.hpp"

namespace furrow::cli {

struct SavedFailure {
  std::vector<std::string> images;  ///< One for each namespace, or a managed folder
  std::string input;                ///< The file of the check's standard input
  std::string rerun;                ///< A line for a shell
};

/// The folder of --save. Nothing in it is ever replaced.
class SaveFolder {
 public:
  /// Makes it if need be. Throws Error unless files can be made in it.
  SaveFolder(const std::string& path, const image::DriveImages& drive, ShellCommands commands);

  /// As failure-N.img, .stdin and .txt, with the lowest N that is free. Throws Error.
  SavedFailure save(const std::shared_ptr<const crashtest::Recording>& recording,
                    const crashtest::Failure& failure);

 private:
  /// The images, then the input, then the description.
  std::vector<std::filesystem::path> files_of(std::uint64_t number) const;
  std::string rerun_line(const SavedFailure& saved) const;

  std::filesystem::path folder_;
  bool is_managed_;
  std::size_t namespaces_;  ///< 1 for a managed drive, which is saved as one folder
  ShellCommands commands_;
  std::uint64_t next_number_ = 1;
};

}  // namespace furrow::cli
