/** A socket that is opened with this parameter gets a long message as several, each behind one of the signs below. */
export const PIECES_PARAMETER = 'pieces';

export const MORE_PIECES = '+';
export const LAST_PIECE = '.';
