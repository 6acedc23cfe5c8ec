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

_mlcachefs() {
	local before=${COMP_LINE:0:COMP_POINT}
	if [[ $before =~ policy=[^,\ ]*$ ]]; then
		_mlcache_offer "$(_mlcache_policies "$1")" "$2"
	elif [[ $before =~ -o\ +[^\ ]*$ ]]; then
		compopt -o nospace
		_mlcache_offer_in_list "$("$1" --help | sed -n '/^Options:/,/^The/s/^  \([a-z_]*=\?\).*/\1/p')" "$2"
	fi
}

_mlcachectl() {
	if ((COMP_CWORD == 1)); then
		_mlcache_offer "$("$1" --help | sed -n 's/^mlcachectl \([a-z]*\).*/\1/p')" "$2"
	elif [[ $2 == -* ]]; then
		_mlcache_offer "--help $("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep -o -- '--[a-z]*')" "$2"
	fi
}

_mlcachesim() {
	if [[ $3 == --policy ]]; then
		_mlcache_offer_in_list "all $(_mlcache_policies "$1")" "$2"
	elif [[ $2 == -* ]]; then
		_mlcache_offer "$("$1" --help | sed -n 's/^  \(--[a-z-]*\).*/\1/p')" "$2"
	fi
}

complete -o default -F _mlcachefs mlcachefs
complete -o default -F _mlcachectl mlcachectl
complete -o default -F _mlcachesim mlcachesim
