#pragma once

// The flags for DH-HMAC-CHAP, which are the same for a host and for the server.

#include <memory>
#include <vector>

#include "auth/secret.hpp"
#include "cli/framework/command.hpp"

namespace furrow::cli {

std::vector<Option> host_secret_options();
std::vector<Option> server_secret_options();

/// Reads the files. Null without --secret. Throws Error or UsageError.
std::shared_ptr<const auth::Credentials> credentials_from(const Arguments& arguments);

}  // namespace furrow::cli
