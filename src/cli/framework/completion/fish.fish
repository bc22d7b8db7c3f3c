# Completion for furrow. The command itself says what may come next.

function __furrow_complete
    set -l words (commandline --tokenize --cut-at-cursor --current-process)
    set -l current (commandline --cut-at-cursor --current-token)
    set -l program (string replace --regex '^~/' "$HOME/" -- $words[1])
    for line in ($program __complete $words[2..] "$current" 2>/dev/null)
        if test "$line" = :files
            # A command that has no completion of its own gets file names.
            complete --do-complete "__furrow_files $current"
        else
            printf '%s\n' $line
        end
    end
end

complete --command furrow --no-files --arguments '(__furrow_complete)'
