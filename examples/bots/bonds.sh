#!/bin/bash
# A bot that is not Python, in ETC's plain protocol: it quotes BOND at 999 and 1,001.
#
#     tickcrew up --bot 'bash bonds.sh 127.0.0.1 {port}'

exec 3<>"/dev/tcp/$1/$2" || exit 1
id=0

quote() {
    if [ "$2" -gt 0 ]; then
        id=$((id + 1))
        echo "ADD $id BOND $1 $([ "$1" = BUY ] && echo 999 || echo 1001) $2" >&3
    fi
}

echo "HELLO EXAMPLE" >&3
while read -r kind rest <&3; do
    case $kind in
    HELLO)
        held=${rest#*BOND:}
        held=${held%% *}
        ;;
    OPEN)
        quote BUY $((50 - held))
        quote SELL $((50 + held))
        ;;
    FILL)
        read -r _ _ side _ size <<<"$rest"
        quote "$([ "$side" = BUY ] && echo SELL || echo BUY)" "$size"
        ;;
    REJECT | ERROR) echo "$kind $rest" ;;
    CLOSE) break ;;
    esac
done
