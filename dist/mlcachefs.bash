# shellcheck shell=bash
# Completion for mlcachefs, mlcachectl and mlcachesim. The words come from their --help.

_mlcache_offer() {
	mapfile -t COMPREPLY < <(compgen -P "${3:-}" -W "$1" -- "$2")
}

# The last item of a comma-separated list.
_mlcache_offer_in_list() {
	local last=${2##*,}
	_mlcache_offer "$1" "$last" "${2%"$last"}"
}

_mlcache_policies() {
	"$1" --help | sed -n '/^Policies:/,$s/^  \([^ ]*\).*/\1/p'
}

# PROGRAM PREFIX: the words among the values that follow this in its help, as in close|lazy.
_mlcache_choices() {
	"$1" --help | sed -n "s/^  $2\([^ ]*\).*/\1/p" | tr '|' '\n' | grep -x '[a-z]*'
}

# PROGRAM WORD [PATTERN]: a mount option whose line of help matches, or its value.
_mlcache_mount_option() {
	local before=${COMP_LINE:0:COMP_POINT}
	if [[ $before =~ policy=[^,\ ]*$ ]]; then
		_mlcache_offer "$(_mlcache_policies "$1")" "$2"
	elif [[ $before =~ ([a-z_]+=)[^,\ ]*$ ]]; then
		_mlcache_offer "$(_mlcache_choices "$1" "${BASH_REMATCH[1]}")" "$2"
	else
		compopt -o nospace 2>/dev/null
		_mlcache_offer_in_list \
			"$("$1" --help | sed -n "/^Options:/,/^The/s/^  \([a-z_]*=\?\).*${3:-}/\1/p")" "$2"
	fi
}

_mlcachefs() {
	if [[ ${COMP_LINE:0:COMP_POINT} =~ -o\ +[^\ ]*$ ]]; then
		_mlcache_mount_option "$1" "$2"
	fi
}

_mlcachectl() {
	if ((COMP_CWORD == 1)); then
		_mlcache_offer "$("$1" --help | sed -n 's/^mlcachectl \([a-z]*\).*/\1/p')" "$2"
	elif [[ $2 == -* ]]; then
		_mlcache_offer "--help $("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep -o -- '--[a-z]*')" "$2"
	elif [[ ${COMP_WORDS[1]} == set ]] && ((COMP_CWORD > 2)); then
		_mlcache_mount_option "${1%ctl}fs" "$2" ' \*$'
	fi
}

_mlcachesim() {
	if [[ $3 == --policy || $3 == --tier-policy ]]; then
		_mlcache_offer_in_list "all $(_mlcache_policies "$1")" "$2"
	elif [[ $3 == --format ]]; then
		_mlcache_offer "$("$1" --help | sed -n '/^Formats:/{n;p}')" "$2"
	elif [[ $2 == -* ]]; then
		_mlcache_offer "$("$1" --help | sed -n 's/^  \(--[a-z-]*\).*/\1/p')" "$2"
	elif [[ $3 =~ ^--[a-z-]+$ ]]; then
		_mlcache_offer "$(_mlcache_choices "$1" "$3 ")" "$2"
	elif ((COMP_CWORD == 1)); then
		_mlcache_offer "train changepoints" "$2"
		mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -f -- "$2")
		compopt -o filenames 2>/dev/null
	fi
}

complete -o default -F _mlcachefs mlcachefs
complete -o default -F _mlcachectl mlcachectl
complete -o default -F _mlcachesim mlcachesim
